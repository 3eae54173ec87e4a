//! Inputs of any size.

use serde_json::json;

/// How the texts of a family are given to the binary.
#[derive(Clone, Copy)]
pub enum Use {
    Proved,
    /// By `check`, which must fail.
    Rejected,
    /// On the standard input of this command.
    Piped(&'static [&'static str]),
}

/// The texts of the files for a size.
type Input = fn(usize) -> Vec<String>;

/// Each family, with its smaller size.
pub const FAMILIES: [(&str, usize, Input, Use); 15] = [
    ("cells", 200, cells, Use::Proved),
    ("framing", 30, framing, Use::Proved),
    ("lemmas", 1_000, lemmas, Use::Proved),
    ("tactics", 1_000, tactics, Use::Proved),
    ("states", 1_000, states, Use::Proved),
    ("grid", 1_000, grid, Use::Proved),
    ("table", 50, table, Use::Proved),
    ("enumeration", 50, enumeration, Use::Proved),
    ("files", 30, files, Use::Proved),
    ("failing", 1_000, failing, Use::Rejected),
    ("misspelt", 300, misspelt, Use::Rejected),
    ("piped lemmas", 200, lemmas, Use::Piped(&["repl"])),
    ("piped model", 100, table_model, Use::Piped(&["repl"])),
    ("piped comment", 300, comment, Use::Piped(&["repl"])),
    ("requests", 500, requests, Use::Piped(&["repl", "--json"])),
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

fn failing(count: usize) -> Vec<String> {
    vec![each(count, |i| format!("lemma l{i} : {i} < 0\nproof arith qed\n"))]
}

fn misspelt(count: usize) -> Vec<String> {
    vec![each(count, |i| {
        format!("lemma positive_{i} : 0 < {i} + 1\nproof apply postive_{} qed\n", i.saturating_sub(1))
    })]
}

fn requests(count: usize) -> Vec<String> {
    let inputs =
        |i| [format!("lemma l{i} (P : iprop) : P ⊢ P"), "intro H".into(), "exact H".into(), "qed".into()];
    vec![(0..count / 4).flat_map(inputs).map(|input| format!("{}\n", json!({"input": input}))).collect()]
}

/// Of 40 bytes a line.
fn comment(count: usize) -> Vec<String> {
    vec![format!(
        "/*\n{}*/\n{}",
        each(count, |i| format!("{i:5} lines of prose, and more to come.\n")),
        lemma(0)
    )]
}

fn framing(count: usize) -> Vec<String> {
    let mut cells: Vec<_> = (0..count).map(|i| format!("l{i} ↦ {i}")).collect();
    let (locations, held) = (each(count, |i| format!("l{i} ")), cells.join(" ∗ "));
    cells.reverse();
    vec![format!(
        "lemma framing ({locations}: loc) : {held} ⊢ {}\nproof intro H; done qed\n",
        cells.join(" ∗ ")
    )]
}

fn table_model(count: usize) -> Vec<String> {
    let cases = each(count, |i| format!("  | {i} => 1/2 : {}, 1/2 : {i}\n", i + 1));
    vec![format!("model Table : nat {{\n{cases}  | _ => final\n}}\n")]
}

fn table(count: usize) -> Vec<String> {
    vec![table_model(count).concat() + "lemma ends : halts[Table from 0] = 1 proof finite qed\n"]
}

fn enumeration(count: usize) -> Vec<String> {
    let (names, cases) =
        (each(count, |i| format!("c{i} | ")), each(count, |i| format!("  | c{i} => c{}\n", i + 1)));
    vec![format!(
        "data Stage := {names}c{count}\nmodel Stages : Stage {{\n{cases}  | c{count} => final\n}}\n\
         lemma ends : halts[Stages from c0] = 1 proof finite qed\n"
    )]
}

/// A walk on a square of about this many states, from which the far side is a trap.
fn grid(count: usize) -> Vec<String> {
    let side = count.isqrt();
    vec![format!(
        "model Grid : nat × nat {{ | (0, _) => final | (a, b) if a ≥ {side} => stuck\n\
         | (a + 1, b) => 1/4 : (a, b), 1/4 : (a + 2, b), 1/4 : (a + 1, min {side} (b + 1)), 1/4 : (a + 1, nat(b - 1)) }}\n\
         lemma mostly : halts[Grid from (5, 5)] ≥ 1/2 proof finite qed\n"
    )]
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
