//! The groups of flags that several subcommands take, and the options that they become.

pub mod global;
pub mod image;
pub mod output;
pub mod scan;
pub mod solving;
pub mod verdict;

/// Copies flags into the options of the same names.
macro_rules! pass {
    ($flags:expr => $options:expr; $($name:ident),*) => {
        $($options.$name.clone_from(&$flags.$name);)*
    };
}
pub(crate) use pass;
