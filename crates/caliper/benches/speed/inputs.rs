//! Inputs of any size.

/// The texts of the files for a size.
type Input = fn(usize) -> Vec<String>;

/// Each family, with its smaller size.
pub const FAMILIES: [(&str, usize, Input); 5] = [
    ("cells", 50, cells),
    ("lemmas", 1_000, lemmas),
    ("tactics", 1_000, tactics),
    ("states", 1_000, states),
    ("files", 30, files),
];

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

pub fn cells(count: usize) -> Vec<String> {
    let allocations = each(count, |i| format!("let x{i} = ref 0 in\n"));
    let increments = each(count, |i| format!("x{i} <- !x{i} + 1;\n"));
    vec![format!("lemma cells : rwp {allocations}{increments}() {{true}}\nproof rwp-steps; done qed\n")]
}

pub fn cells_in_iris(count: usize) -> String {
    let allocations = each(count, |i| format!("let: \"x{i}\" := ref #0 in\n"));
    let increments = each(count, |i| format!("\"x{i}\" <- !\"x{i}\" + #1;;\n"));
    let proof =
        each(count, |i| format!("wp_alloc l{i} as \"H{i}\".\n")) + &"wp_load. wp_store.\n".repeat(count);
    format!(
        "From iris.heap_lang Require Import proofmode notation.\n\
         Lemma cells `{{!heapGS Σ}} : ⊢ WP ({allocations}{increments}#())%E {{{{ _, True }}}}.\n\
         Proof.\n{proof}done.\nQed.\n"
    )
}

fn lemma(i: usize) -> String {
    format!(
        "lemma l{i} (l : loc) : {{l ↦ {i}}} l <- !l + 1 {{l ↦ {}}}\nproof intro H; rwp-steps; done qed\n",
        i + 1
    )
}

fn lemmas(count: usize) -> Vec<String> {
    vec![each(count, lemma)]
}

fn tactics(count: usize) -> Vec<String> {
    let (program, proof) = ("l <- !l + 1;\n".repeat(count / 2), "rwp-load\nrwp-store\n".repeat(count / 2));
    vec![format!(
        "lemma long (l : loc) : {{l ↦ 0}} {program}() {{l ↦ {}}}\nproof\nintro H\n{proof}rwp-pures; done\nqed\n",
        count / 2
    )]
}

fn states(count: usize) -> Vec<String> {
    vec![format!(
        "model Ruin : nat {{ | 0 => final | n + 1 if n + 1 ≥ {count} => final | n + 1 => 1/2 : n, 1/2 : n + 2 }}\n\
         lemma ends : halts[Ruin from 1] = 1 proof finite qed\n"
    )]
}

fn files(count: usize) -> Vec<String> {
    vec![format!("import stack\n{}", each(10, lemma)); count]
}
