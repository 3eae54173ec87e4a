//! The standard library: what `import` finds when no file has the name.

macro_rules! theories {
    ($($name:literal),*) => { [$(($name, include_str!(concat!($name, ".cal")))),*] };
}

/// The name and the text of each theory.
pub const THEORIES: &[(&str, &str)] =
    &theories!["arrays", "iterated", "lists", "modalities", "numbers", "stack", "walks"];
