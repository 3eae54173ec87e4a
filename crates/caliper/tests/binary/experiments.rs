//! `run`, `halts`, `refines` and `graph`.

use serde_json::json;

use crate::Desk;

const FILE: &str = "
model Coin : bool { | true => b <- coin; b | false => final }
model Third : bool { | true => 2/3 : false, 1/3 : true | false => final }
model Ruin : nat { | 0 => final | 3 => 3 | n + 1 => 1/2 : n, 1/2 : n + 2 }
model Up : nat { | 0 => final | n + 1 => 1/3 : n, 2/3 : n + 2 }
model Both : bool { | true => 1/4 : false, 3/4 : true | false => final }
program flips := while flip do () end
program litter := while flip do ref (ref (tape 1)) end
program rec omega x := omega x
program risky := if flip then 1 else 1 / 0
program twice := while flip || flip do () end";

fn desk() -> Desk {
    Desk::with(&[("f.cal", FILE)])
}

#[test]
fn running_is_determined_by_the_seed() {
    let desk = desk();
    let sample = |seed: &str| {
        desk.run(&["run", "f.cal", "(rand 5, Some flip)", "--seed", seed, "--samples", "200"])
            .has(0, &["(3, Some true)", "200 of 200 runs halted"])
            .text
            .clone()
    };
    assert_eq!(sample("1"), sample("1"));
    assert_ne!(sample("1"), sample("2"));
    assert_eq!(
        desk.run(&["run", "f.cal", "let r = ref 0 in (r <- 1, r <- 2); (!r, -7 / 2)"]).has(0, &[]).text,
        "(1, -4)\n"
    );
}

#[test]
fn a_run_says_where_it_is_stuck_or_that_it_goes_on() {
    let desk = desk();
    desk.run(&["run", "f.cal", "risky", "--samples", "50"]).has(1, &["stuck at `1 / 0`: the divisor is 0"]);
    desk.run(&["run", "f.cal", "omega ()", "--steps", "99"]).has(1, &["still running after 99 steps"]);
    desk.run(&["run", "f.cal", "flip5"]).has(1, &["unknown name `flip5`", "did you mean `flips`"]);
}

#[test]
fn probabilities_are_exact_where_states_are_finite() {
    let desk = desk();
    for (target, value) in [
        ("flips", "1"),
        ("litter", "1"),
        ("omega ()", "0"),
        ("risky", "1/2"),
        ("Ruin from 2", "1/3"),
        ("if rand 2 == 0 then omega 1 else ()", "2/3"),
    ] {
        assert_eq!(
            desk.run(&["halts", "f.cal", target, "--json"]).json(),
            json!({"lower": value, "upper": value}),
            "{target}"
        );
    }
}

#[test]
fn steps_give_the_mass_of_exec_n() {
    let desk = desk();
    // One round of `flips` is a call, a draw, a comparison and a branch; going round again adds a `;`.
    let cases = [
        ("Coin from true", "0", "0", "1"),
        ("Coin from true", "3", "7/8", "1"),
        ("Coin from false", "0", "1", "1"),
        ("flips", "3", "0", "1"),
        ("flips", "4", "1/2", "1"),
        ("flips", "9", "3/4", "1"),
        ("risky", "3", "1/2", "1/2"),
    ];
    for (target, steps, lower, upper) in cases {
        assert_eq!(
            desk.run(&["halts", "f.cal", target, "--steps", steps, "--json"]).json(),
            json!({"lower": lower, "upper": upper}),
            "{target} in {steps}"
        );
    }
}

#[test]
fn an_infinite_chain_gives_an_interval_and_says_where_it_stopped() {
    desk()
        .run(&["halts", "f.cal", "Up from 1", "--states", "40"])
        .has(0, &["0.499999999", "≤ halts[Up from 1] ≤ 1", "exploration stopped after 41 states, at `40`"]);
}

#[test]
fn refinement_is_decided() {
    let desk = desk();
    desk.run(&["refines", "f.cal", "Coin from true", "litter"]).has(0, &["yes"]);
    desk.run(&["refines", "f.cal", "Third from true", "flips"]).has(1, &["no", "the model puts", "tapes"]);
    desk.run(&["refines", "f.cal", "Coin from true", "omega ()"]).has(1, &["can run for ever"]);
    desk.run(&["refines", "f.cal", "Coin from false", "risky"]).has(1, &["can get stuck at `1 / 0`"]);
    // One step of the model is two flips here, which only tapes can match.
    desk.run(&["refines", "f.cal", "Both from true", "twice"]).has(1, &["tapes"]);
    desk.run(&["refines", "f.cal", "Up from 1", "flips", "--states", "100"])
        .has(1, &["finite instances only"]);
}

#[test]
fn models_are_drawn() {
    let desk = desk();
    desk.run(&["graph", "f.cal", "Coin from true", "-o", "c.dot"]).has(0, &[]);
    assert!(
        desk.read("c.dot").contains("s1 [label=\"false\", shape=doublecircle]")
            && desk.read("c.dot").contains("s0 -> s0 [label=\"1/2\"]")
    );
    desk.run(&["graph", "f.cal", "Up from 1", "-o", "u.svg"]).has(0, &[]);
    assert!(desk.read("u.svg").starts_with("<svg") && desk.read("u.svg").contains(">…<"));
    desk.run(&["graph", "f.cal", "Up from 1", "-o", "u.png"]).has(2, &[".svg or .dot"]);
}

#[test]
fn a_chain_with_long_fractions_is_solved_if_finite_and_bounded_if_not() {
    let models = "model Away : nat { | 0 => final | n + 1 => 1/3 : n, 2/3 : n + 2 }
        model Walled : nat { | 0 => final | 500 => stuck | n + 1 => 1/3 : n, 2/3 : n + 2 }";
    let desk = Desk::with(&[("m.cal", models)]);
    desk.run(&["halts", "m.cal", "Away from 1"]).has(0, &["(0.4999", "≤ halts[Away from 1] ≤ 1"]);
    let walled = desk.run(&["halts", "--json", "m.cal", "Walled from 1"]).json();
    assert_eq!(walled["lower"], walled["upper"]);
    assert!(walled["lower"].as_str().unwrap().len() > 300);
}

#[test]
fn values_and_runs_of_exponential_size_are_cut_off() {
    let doubling: String = (1..60).map(|i| format!("program p{i} := p{0}; p{0}\n", i - 1)).collect();
    let text = format!(
        "program rec tree n := if n == 0 then () else let t = tree (n - 1) in (t, t)\n\
         program p0 := 1 + 1\n{doubling}"
    );
    let desk = Desk::with(&[("a.cal", &text)]);
    desk.run(&["run", "a.cal", "tree 100", "--samples", "2"]).has(0, &["2 of 2 runs halted"]);
    desk.run(&["halts", "a.cal", "p59", "--states", "5"]).has(0, &["exploration stopped after 6 states"]);
}

#[test]
fn halts_takes_a_condition_on_the_result() {
    let desk = Desk::with(&[("a.cal", "program rec count n := if flip then n else count ((n + 1) % 2)")]);
    desk.run(&["halts", "a.cal", "count 0 {v, v = 0}"]).has(0, &["= 2/3"]);
    desk.run(&["halts", "a.cal", "rand 3 {v, ∃ n : nat, v = 2 * n}"]).has(0, &["= 1/2"]);
    desk.run(&["halts", "a.cal", "ref 0 {v, ∃ l : loc, l ↦ 0}"]).has(1, &["about the result alone"]);
    desk.pipe(&["repl"], ":halts rand 2 {v, v ≠ 0}\n").has(0, &["= 2/3"]);
}

#[test]
fn graph_draws_the_model_of_a_program() {
    let desk = Desk::with(&[("a.cal", "program rec tree _ := if flip then () else (tree (); tree ())")]);
    desk.run(&["graph", "a.cal", "while flip do () end"]).has(0, &["at_loop", "s0 -> s0 [label=\"1/2\"]"]);
    desk.run(&["graph", "a.cal", "tree ()", "--states", "4"]).has(0, &["at_calls 2"]);
    desk.run(&["graph", "a.cal", "1 + true"]).has(1, &["stuck"]);
}
