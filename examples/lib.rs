//! The examples and the tutorial that the binary carries.

macro_rules! files {
    ($folder:literal: $($name:literal),*) => { [$(($name, include_str!(concat!($folder, $name, ".cal")))),*] };
}

/// The name and the text of each example.
pub const EXAMPLES: &[(&str, &str)] = &files!["":
    "flips", "walk", "listgen", "lazy_real", "treap", "galton_watson",
    "linked_list", "spline", "samplers", "records", "treap_by_calls", "bounds",
    "guided/flips", "guided/walk", "guided/listgen", "guided/lazy_real", "guided/treap", "guided/galton_watson",
    "algorithms/shuffle", "algorithms/quicksort", "algorithms/probing", "algorithms/skip_list", "algorithms/walksat",
    "algorithms/offspring"
];

/// The name and the text of each chapter of the tutorial, with its exercises solved.
pub const TUTORIAL: &[(&str, &str)] = &files!["tutorial/":
    "01_separation", "02_connectives", "03_heap", "04_triples", "05_lists",
    "06_later", "07_couplings", "08_models", "09_tapes", "10_fixed_points", "11_calls"
];
