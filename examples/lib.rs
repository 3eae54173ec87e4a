//! The examples and the tutorial that the binary carries.

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!($name, ".cal")))),*] };
}

/// The name and the text of each example.
pub const EXAMPLES: &[(&str, &str)] =
    &files!["flips", "walk", "listgen", "lazy_real", "treap", "galton_watson", "linked_list"];
