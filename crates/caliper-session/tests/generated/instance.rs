//! A small model, and a program that follows it or nearly does.

use caliper_logic::Number;
use caliper_session::{Session, Source};
use caliper_solve::chain::{Graph, Node};

use crate::Dice;

/// Where one of the equally likely outcomes of a state leads.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    State(usize),
    /// For the model, lost mass; for the program, a stuck branch.
    Nowhere,
}

/// For each state its outcomes. A state with none is final.
pub type Table = Vec<Vec<Target>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Recursion,
    /// A `while` loop over a cell.
    Loop,
    /// Recursion through a closure in the store.
    Knot,
    Tape,
}

pub struct Instance {
    pub model: Table,
    pub program: Table,
    pub style: Style,
    pub start: usize,
}

fn target(dice: &mut Dice, states: usize) -> Target {
    if dice.one_in(12) { Target::Nowhere } else { Target::State(dice.below(states)) }
}

impl Instance {
    pub fn new(dice: &mut Dice, styles: &[Style]) -> Instance {
        let states = 2 + dice.below(3);
        let row = |dice: &mut Dice| (0..1 + dice.below(3)).map(|_| target(dice, states)).collect::<Vec<_>>();
        let model: Table = (0..states).map(|state| if state == 0 { Vec::new() } else { row(dice) }).collect();
        let mut program = model.clone();
        for _ in 0..dice.below(3) {
            let state = dice.below(states);
            match dice.below(3) {
                0 if !program[state].is_empty() => program[state].rotate_left(1),
                1 => program[state].push(target(dice, states)),
                _ => program[state] = row(dice),
            }
        }
        Instance { model, program, style: dice.pick(styles), start: dice.below(states) }
    }

    /// The program's dispatch on `s`, given how it samples and how it moves to a state.
    fn dispatch(&self, sample: &str, go: impl Fn(usize) -> String) -> String {
        let branch =
            |target: &Target| if let Target::State(next) = target { go(*next) } else { "(0 0)".into() };
        let row = |targets: &Vec<Target>| match &targets[..] {
            [] => "false".to_string(),
            [only] => branch(only),
            [first @ .., last] => {
                let tests: String = first
                    .iter()
                    .enumerate()
                    .map(|(k, target)| format!("if k == {k} then {} else ", branch(target)))
                    .collect();
                format!("(let k = {sample} {} in {tests}{})", first.len(), branch(last))
            }
        };
        self.program
            .iter()
            .enumerate()
            .map(|(state, targets)| format!("if s == {state} then {} else ", row(targets)))
            .collect::<String>()
            + "false"
    }

    /// Declares the model `M` and the program `main`, which takes the start.
    pub fn declarations(&self) -> String {
        let case = |(state, targets): (usize, &Vec<Target>)| {
            let options: Vec<_> = targets
                .iter()
                .filter_map(|target| {
                    if let Target::State(next) = target {
                        Some(format!("1/{} : {next}", targets.len()))
                    } else {
                        None
                    }
                })
                .collect();
            format!(
                "  | {state} => {}\n",
                if targets.is_empty() {
                    "final".into()
                } else if options.is_empty() {
                    "stuck".into()
                } else {
                    options.join(", ")
                }
            )
        };
        let program = match self.style {
            Style::Recursion => {
                format!("program rec main s := {}", self.dispatch("rand", |next| format!("main {next}")))
            }
            Style::Loop => format!(
                "program main s := let r = ref s in while let s = !r in {} do () end",
                self.dispatch("rand", |next| format!("(r <- {next}; true)"))
            ),
            Style::Knot => format!(
                "program main s := let r = ref () in r <- (fun s => {}); !r s",
                self.dispatch("rand", |next| format!("!r {next}"))
            ),
            Style::Tape => format!(
                "program rec go a s := {}\nprogram main s := go (tape 1) s",
                self.dispatch("rand[a]", |next| format!("go a {next}"))
            ),
        };
        format!(
            "model M : nat {{\n{}  | _ => stuck\n}}\n{program}\n",
            self.model.iter().enumerate().map(case).collect::<String>()
        )
    }

    /// The exact probability that `M from m` or a program halts.
    pub fn probability(&self, target: &str) -> Number {
        let document = Session::default().check(Source::new("judge.cal", self.declarations()));
        let bounds = document
            .laboratory()
            .halts(target, None, 10_000, &mut |_| true)
            .expect("the target is well formed");
        assert_eq!(bounds.lower, bounds.upper, "the instance is finite:\n{}", self.declarations());
        bounds.lower
    }

    /// Solved from the table, so that the kernel's reading of the model is judged too.
    pub fn of_model(&self) -> Number {
        let node = |targets: &Vec<Target>| {
            let each = &Number::ONE / &Number::count(targets.len());
            let moves = targets.iter().filter_map(|target| match target {
                Target::State(next) => Some((*next, each.clone())),
                Target::Nowhere => None,
            });
            if targets.is_empty() { Node::Final } else { Node::moves(moves.collect()) }
        };
        let (mut values, _) =
            Graph { nodes: self.model.iter().map(node).collect() }.probabilities(&mut || true);
        assert_eq!(
            values[self.start],
            self.probability(&format!("M from {}", self.start)),
            "{}",
            self.declarations()
        );
        values.swap_remove(self.start)
    }

    pub fn of_program(&self) -> Number {
        self.probability(&format!("main {}", self.start))
    }
}
