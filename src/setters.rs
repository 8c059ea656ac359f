//! Builder methods for options that may be left unset.

/// Declares, for each field named, a public method of the same name that sets it.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: Some($name.into()), ..self }
        }
    )*};
}
pub(crate) use setters;
