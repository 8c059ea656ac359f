//! The types of the numbers in files, and conversion between them and floats.

use crate::base::{named, parallel};
use Sample::{F16, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
use half::f16;

named! {
    /// The type of the numbers in a file.
    pub enum Sample ("sample type") {
        /// Zero or one.
        Bool = "bool",
        /// Unsigned, 8 bits.
        U8 = "uint8",
        /// Unsigned, 16 bits.
        U16 = "uint16",
        /// Unsigned, 32 bits.
        U32 = "uint32",
        /// Unsigned, 64 bits.
        U64 = "uint64",
        /// Signed, 8 bits.
        I8 = "int8",
        /// Signed, 16 bits.
        I16 = "int16",
        /// Signed, 32 bits.
        I32 = "int32",
        /// Signed, 64 bits.
        I64 = "int64",
        /// Floating point, 16 bits.
        F16 = "float16",
        /// Floating point, 32 bits.
        F32 = "float32",
        /// Floating point, 64 bits.
        F64 = "float64",
    }
}

/// How a sample's bits are to be understood.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// How many values one thread converts at a time.
pub(super) const BATCH: usize = 1 << 16;

/// Evaluates `$body` with `$type` standing for the sample's Rust type, or `$half` for `F16`.
macro_rules! with_type {
    ($sample:expr, $type:ident => $body:expr, $half:expr) => {
        with_type!($sample, $type, $body, $half,
            Bool u8, U8 u8, U16 u16, U32 u32, U64 u64, I8 i8, I16 i16, I32 i32, I64 i64,
            F32 f32, F64 f64)
    };
    ($sample:expr, $type:ident, $body:expr, $half:expr, $($variant:ident $rust:ty),*) => {
        match $sample {
            Sample::F16 => $half,
            $(#[allow(clippy::unnecessary_cast)]
            Sample::$variant => {
                type $type = $rust;
                $body
            })*
        }
    };
}

impl Sample {
    /// Every type but `Bool`, narrowest first.
    pub(super) const NUMBERS: &[Self] = &[U8, I8, U16, I16, F16, U32, I32, F32, U64, I64, F64];
    pub(super) const WITHOUT_F16: &[Self] = &[U8, I8, U16, I16, U32, I32, F32, U64, I64, F64];

    /// The value of white, for the types that pictures use.
    pub fn white(self) -> Option<f64> {
        matches!(self, Self::Bool | Self::U8 | Self::U16).then(|| self.limits()[1])
    }

    pub(super) fn of(kind: Kind, size: usize) -> Option<Self> {
        Self::NUMBERS.iter().copied().find(|sample| sample.kind() == kind && sample.size() == size)
    }

    pub(super) fn kind(self) -> Kind {
        match self {
            Self::F16 | Self::F32 | Self::F64 => Kind::Float,
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => Kind::Signed,
            _ => Kind::Unsigned,
        }
    }

    pub(super) fn is_float(self) -> bool {
        self.kind() == Kind::Float
    }

    /// The size in bytes.
    pub(crate) fn size(self) -> usize {
        with_type!(self, T => size_of::<T>(), 2)
    }

    /// The least and the greatest finite value.
    pub(super) fn limits(self) -> [f64; 2] {
        if self == Self::Bool {
            return [0.0, 1.0];
        }
        with_type!(self, T => [T::MIN as f64, T::MAX as f64], [f16::MIN.into(), f16::MAX.into()])
    }

    /// Whether every value of the other type is one of this type too.
    pub(super) fn holds(self, other: Self) -> bool {
        let ([low, high], [other_low, other_high]) = (self.limits(), other.limits());
        match (self.is_float(), other.is_float()) {
            (true, _) => self == other || self.size() > other.size(),
            (false, true) => false,
            (false, false) => low <= other_low && other_high <= high,
        }
    }

    /// Turns bytes in the machine's order into numbers.
    pub(super) fn decode<V>(self, bytes: &[u8], values: &mut [V], cast: impl Fn(f64) -> V) {
        with_type!(
            self,
            T => for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                *value = cast(T::from_ne_bytes(bytes) as f64);
            },
            for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                *value = cast(f16::from_ne_bytes(bytes).into());
            }
        )
    }

    pub(super) fn doubles(self, bytes: &[u8]) -> Vec<f64> {
        let mut values = vec![0.0; bytes.len() / self.size()];
        self.decode(bytes, &mut values, |value| value);
        values
    }

    /// Turns numbers into bytes in the machine's order. Integers saturate and are not rounded.
    pub(super) fn encode(self, values: &[f64], bytes: &mut [u8]) {
        with_type!(
            self,
            T => for (bytes, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
                *bytes = (value as T).to_ne_bytes();
            },
            for (bytes, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
                *bytes = f16::from_f64(value).to_ne_bytes();
            }
        )
    }

    /// Passes every value through `change` on its way to another type.
    pub(super) fn recode(self, from: &[u8], into: Self, to: &mut [u8], change: &Change) {
        let batches = from.chunks(BATCH * self.size());
        parallel::map(batches.zip(to.chunks_mut(BATCH * into.size())), |(from, to)| {
            let mut values = self.doubles(from);
            change(&mut values);
            into.encode(&values, to);
        });
    }
}

pub(super) type Change<'a> = dyn Fn(&mut [f64]) + Sync + 'a;

/// The order of the bytes of a number in a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Endian {
    Little,
    Big,
}

impl Endian {
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };

    /// Changes samples of `size` bytes from this order to the machine's, or back.
    pub fn swap(self, bytes: &mut [u8], size: usize) {
        macro_rules! swap {
            ($type:ty) => {
                for bytes in bytes.as_chunks_mut().0 {
                    *bytes = <$type>::from_le_bytes(*bytes).to_be_bytes();
                }
            };
        }
        match size {
            _ if self == Self::NATIVE => {}
            2 => swap!(u16),
            4 => swap!(u32),
            8 => swap!(u64),
            _ => {}
        }
    }

    /// The unsigned number in up to eight bytes.
    pub fn unsigned(self, bytes: &[u8]) -> u64 {
        let push = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        match self {
            Self::Big => bytes.iter().fold(0, push),
            Self::Little => bytes.iter().rev().fold(0, push),
        }
    }

    /// The numbers in bytes of this order.
    pub fn doubles(self, sample: Sample, bytes: &[u8]) -> Vec<f64> {
        let mut bytes = bytes.to_vec();
        self.swap(&mut bytes, sample.size());
        sample.doubles(&bytes)
    }
}
