//! The kernel's reduction against the machine, and the erasure of presamples.

use caliper_logic::Number;
use caliper_logic::eval::eval;
use caliper_logic::program::{Focus, pure_step};
use caliper_solve::machine::{Configuration, Event, Expr};
use caliper_solve::outcome::{Ending, ProgramChain, Sampler, halting};
use caliper_tactics::env::Env;

use crate::{Dice, cases, elaborate};

/// A program over `names`. With `effects` it may use the heap and tapes.
pub fn program(dice: &mut Dice, names: &[&str], effects: bool, depth: u32) -> String {
    if depth == 0 || dice.one_in(7) {
        return dice
            .pick(
                &[names, names, &["0", "1", "2", "7", "(-3)", "1", "2", "true", "false", "()", "None"]]
                    .concat(),
            )
            .into();
    }
    let (x, y) = (dice.pick(&["x", "y", "n", "_"]), dice.pick(&["x", "z", "f"]));
    let wider: Vec<_> = names.iter().copied().chain([x, y]).filter(|name| *name != "_").collect();
    let with_x = &wider[..wider.len() - 1];
    let mut part = |names: &[&str]| program(dice, names, effects, depth - 1);
    let (a, b, c, under_x, under_both) = (part(names), part(names), part(names), part(with_x), part(&wider));
    let text = match dice.below(if effects { 22 } else { 15 }) {
        0..=2 => format!(
            "{a} {} {b}",
            dice.pick(&["+", "-", "*", "/", "%", "+", "==", "!=", "<", "<=", ">", ">=", "&&", "||"])
        ),
        3 => format!("if {a} {} 1 then {b} else {c}", dice.pick(&["==", "<"])),
        4 | 5 => format!("let {x} = {a} in {under_x}"),
        6 => format!("let ({x}, {y}) = ({a}, {b}) in {under_both}"),
        7 => format!("(fun {x} => {under_x}) {a}"),
        8 => format!("(rec {y} {x} => {under_both}) {a}"),
        9 => format!("fun {x} {y} => {under_both}"),
        10 => format!(
            "match {} {a} with | inl {x} => {under_x} | inr _ => {b} end",
            dice.pick(&["inl", "Some"])
        ),
        11 => format!("{} ({a}, {b})", dice.pick(&["fst", "snd", "inl"])),
        12 => format!("{a}; {b}"),
        13 => format!("{} {a}", dice.pick(&["not", "-", "Some"])),
        14 => format!("({a}, {b}, {c})"),
        15 => format!("ref {a}"),
        16 => format!("!{a}"),
        17 => format!("{a} <- {b}"),
        18 => format!("while {a} do {b} end"),
        19 => format!("rand[{a}] {b}"),
        20 => format!("{} {a}", dice.pick(&["rand", "tape"])),
        _ => format!("{a} {b} flip"),
    };
    format!("({text})")
}

fn read(text: &str) -> (caliper_logic::Term, Expr) {
    let term = elaborate(&Env::new("generated"), &format!("halts[{text}]"))
        .unwrap_or_else(|error| panic!("{error:?} in {text}"))
        .children()[0]
        .clone();
    (term.clone(), Expr::of(&term).expect("the program is closed"))
}

#[test]
fn the_kernel_and_the_machine_reduce_alike() {
    const STEPS: u64 = 40;
    cases("reduction", 2000, |dice| {
        let text = program(dice, &[], false, 3);
        let (mut term, expr) = read(&text);
        let (ending, steps) = Sampler::new(0).run(&expr, STEPS, &mut |_| true);
        let mut taken = 0;
        while taken < STEPS {
            let focus = Focus::redex(&term);
            let Some(reduct) = pure_step(&focus).ok().filter(|reduct| {
                reduct.condition.iter().all(|condition| eval(condition).as_bool() == Some(true))
            }) else {
                break;
            };
            (term, taken) = (focus.fill(&reduct.expr), taken + 1);
        }
        assert_eq!(taken, steps, "{text}");
        match ending {
            Ending::Value(value) => assert_eq!(value.term(), term, "{text}"),
            Ending::Stuck(redex, _) => assert_eq!(redex.term(), *Focus::redex(&term).expr(), "{text}"),
            _ => {}
        }
        term.as_value().is_some()
    });
}

#[test]
fn presampling_does_not_change_the_probability() {
    cases("erasure", 200, |dice| {
        let bound = 1 + dice.below(2);
        let mut sample =
            || format!("rand[{}] {}", dice.pick(&["a", "a", "b"]), dice.pick(&[bound, bound, bound + 1]));
        let (first, second, third) = (sample(), sample(), sample());
        let text = format!(
            "let a = tape {bound} in let b = tape 1 in (rec f _ => let k = {first} in if k == {second} then () else if k < {third} then f () else 0 0) ()"
        );
        let mut configuration = Configuration::new(&read(&text).1);
        while configuration.tape_bounds().count() < 2 {
            assert_eq!(configuration.step(), Event::Stepped);
        }
        let exact = |configuration: &Configuration| {
            halting(&mut ProgramChain::new(configuration, false), 1_000, &mut |_| true).lower
        };
        let mut presampled = vec![configuration.clone()];
        for _ in 0..1 + dice.below(3) {
            let tape = dice.below(2);
            let extended = |(before, entry): (&Configuration, usize)| {
                let mut after = before.clone();
                after.presample(tape, Number::count(entry));
                after
            };
            presampled = presampled
                .iter()
                .flat_map(|before| (0..=[bound, 1][tape]).map(move |entry| (before, entry)))
                .map(extended)
                .collect();
        }
        let each: Vec<_> = presampled.iter().map(exact).collect();
        assert_eq!(
            &each.iter().cloned().sum::<Number>() / &Number::count(each.len()),
            exact(&configuration),
            "{text}"
        );
        each.iter().any(|probability| *probability != each[0])
    });
}
