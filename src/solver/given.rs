//! An array in the settings, kept in the precision in which it came.

use crate::base::{Array, Real, Result};
use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;

/// Shared, since settings are copied into every plan and part.
#[derive(Clone, Debug)]
pub(crate) enum Given {
    Single(Arc<Array>),
    Double(Arc<Array<f64>>),
}

macro_rules! either {
    ($given:expr, $array:ident => $body:expr) => {
        match $given {
            Given::Single($array) => $body,
            Given::Double($array) => $body,
        }
    };
}

impl Given {
    pub fn new<T: Real>(array: Array<T>) -> Self {
        match (Box::new(array) as Box<dyn Any>).downcast() {
            Ok(singles) => Self::Single(Arc::new(*singles)),
            Err(other) => {
                Self::Double(Arc::new(*other.downcast().expect("there are two precisions")))
            }
        }
    }

    pub fn to<T: Real>(&self) -> Cow<'_, Array<T>> {
        either!(self, array => {
            (&**array as &dyn Any).downcast_ref().map_or_else(|| Cow::Owned(array.cast()), Cow::Borrowed)
        })
    }

    pub fn shape(&self) -> &[usize] {
        either!(self, array => array.shape())
    }

    pub fn len(&self) -> usize {
        self.shape().iter().product()
    }

    /// The index wraps around, so that one plane serves a stack.
    pub fn at(&self, index: usize) -> f64 {
        match self {
            Self::Single(array) => array.values()[index % array.values().len()].into(),
            Self::Double(array) => array.values()[index % array.values().len()],
        }
    }

    pub fn range(&self) -> (f64, f64) {
        match self {
            Self::Single(array) => (array.range().0.into(), array.range().1.into()),
            Self::Double(array) => array.range(),
        }
    }

    pub fn require_finite(&self) -> Result<()> {
        either!(self, array => array.require_finite())
    }
}
