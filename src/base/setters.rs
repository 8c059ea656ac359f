//! What builders and plans have in common.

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

/// Implements `Debug` with some fields only, for a type that holds buffers or closures.
macro_rules! debug_by {
    ($name:ident $(<$life:lifetime>)?: $($field:ident),*) => {
        impl std::fmt::Debug for $name $(<$life>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name))
                    $(.field(stringify!($field), &self.$field))*
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use debug_by;
