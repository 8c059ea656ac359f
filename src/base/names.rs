//! Enums that users spell as words.

/// Declares a public enum together with the word for each variant, for printing and parsing.
macro_rules! named {
    ($(#[$attribute:meta])* pub enum $name:ident ($noun:literal) {
        $($(#[$variant_attribute:meta])* $variant:ident = $word:literal $(| $alias:literal)*,)*
    }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_attribute])* $variant,)*
        }

        impl $name {
            /// Every variant.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The word for it on the command line and in JSON.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::base::Error;

            fn from_str(word: &str) -> $crate::base::Result<Self> {
                match word.to_ascii_lowercase().as_str() {
                    $($word $(| $alias)* => Ok(Self::$variant),)*
                    _ => Err($crate::base::Error::settings(format!(
                        "there is no {} '{word}'; use one of: {}",
                        $noun,
                        [$($word),*].join(", ")
                    ))),
                }
            }
        }
    };
}
pub(crate) use named;
