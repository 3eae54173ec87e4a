//! Seeded sequences of REPL commands, against a reference that knows only which steps belong to which lemma.

use std::collections::{BTreeMap, BTreeSet};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::Desk;
use crate::work::Client;

const SEEDS: u64 = 30;
const COMMANDS: usize = 60;

/// Each step is `have hN : …`, and is known by its number.
#[derive(Clone, Default)]
struct Lemma {
    proof: BTreeSet<usize>,
    unfinished: BTreeSet<usize>,
    /// It has a proof in the file, if only `admit`.
    is_whole: bool,
    is_own: bool,
}

type Reference = BTreeMap<String, Lemma>;

fn steps_in(text: &str, before: &str) -> BTreeSet<usize> {
    text.split(before).skip(1).filter_map(|rest| rest.split(' ').next()?.parse().ok()).collect()
}

/// The steps that have led to the goal of a reply.
fn steps_behind(reply: &Value) -> BTreeSet<usize> {
    steps_in(&format!("\n{}", reply["goals"][0]["text"].as_str().unwrap_or("")), "\nh")
}

fn compare(reference: &Reference, file: &str) -> Result<(), String> {
    let (comments, code): (Vec<_>, Vec<_>) = file.lines().partition(|line| line.starts_with("//"));
    let (code, in_comments) = (code.join("\n"), steps_in(&comments.join("\n"), "have h"));
    let lemmas = code.split("lemma ").skip(1).map(|text| (text.split(' ').next().unwrap(), text));
    let mut found: Vec<_> = lemmas.map(|(name, text)| (name, steps_in(text, "have h"))).collect();
    found.sort();
    let whole = reference.iter().filter(|(_, lemma)| lemma.is_whole);
    let expected: Vec<_> = whole.map(|(name, lemma)| (name.as_str(), lemma.proof.clone())).collect();
    if found != expected {
        return Err(format!("the proofs are {found:?}, not {expected:?}"));
    }
    match reference.iter().find(|(_, lemma)| !lemma.unfinished.is_subset(&in_comments)) {
        Some((name, lemma)) => Err(format!("some of {:?} is lost from {name}", lemma.unfinished)),
        None => Ok(()),
    }
}

struct Run<'d> {
    desk: &'d Desk,
    client: Client,
    dice: ChaCha8Rng,
    reference: Reference,
    /// The last reply.
    now: Value,
    /// The lemmas whose work has gone into the open file.
    written: BTreeSet<String>,
    log: Vec<String>,
}

impl Run<'_> {
    fn ask(&mut self, input: &str) -> bool {
        self.now = self.client.ask(input);
        self.log.push(format!("{input}   // {} {}", self.now["ok"], self.now["output"]));
        self.now["ok"] == true
    }

    /// Types something, and sometimes takes it back.
    fn attempt(&mut self, input: &str, change: impl FnOnce(&mut Reference)) {
        if self.ask(input) && !(self.dice.random_ratio(1, 6) && self.ask(":undo")) {
            change(&mut self.reference);
        }
    }

    fn command(&mut self, number: usize) {
        let names: Vec<_> = self.reference.keys().cloned().collect();
        let (any, count) = (names.choose(&mut self.dice).unwrap().clone(), self.dice.random_range(1..5));
        let (open, mut behind) = (self.now["lemma"].as_str().map(String::from), steps_behind(&self.now));
        let step = format!("have h{number} : {number} < 999; arith");
        match (self.dice.random_range(0..20), open) {
            (0..6, Some(name)) => {
                self.attempt(&step, |all| _ = all.get_mut(&name).unwrap().unfinished.insert(number))
            }
            (6..8, Some(name)) => self.attempt(&format!("{step}; arith; qed"), |all| {
                behind.insert(number);
                let lemma = all.get_mut(&name).unwrap();
                (lemma.proof, lemma.unfinished, lemma.is_whole) = (behind, BTreeSet::new(), true);
            }),
            (8, Some(name)) => self.attempt(":abort", |all| {
                all.get_mut(&name).unwrap().unfinished.clear();
                all.retain(|other, lemma| *other != name || lemma.is_whole);
            }),
            (0..5, None) => self.attempt(&format!("lemma own{number} : 1 < 2"), |all| {
                all.insert(format!("own{number}"), Lemma { is_own: true, ..Lemma::default() });
            }),
            (9, _) if !self.written.contains(&any) => self.attempt(&format!(":discard {any}"), |all| {
                if !all.remove(&any).unwrap().is_own {
                    all.insert(any.clone(), Lemma { is_whole: true, ..Lemma::default() });
                }
            }),
            (10, _) => _ = self.ask(&format!(":next {count}")),
            (11, _) => _ = self.ask(&format!(":back {count}")),
            (12, _) => assert!(self.ask(":load sheet.cal")),
            (13, _) => assert!(self.ask(":load flips") && self.ask(":load ./sheet.cal")),
            (14, _) => _ = self.ask(":goto end"),
            (15, _) => {
                assert!(self.ask(":save sheet.cal"), "{}", self.now);
                self.written.extend(names);
            }
            (16, _) => {
                self.desk.write("sheet.cal", format!("def d{number} := 1\n{}", self.desk.read("sheet.cal")));
                assert!(!self.ask(":save sheet.cal") && self.ask(":reload"));
            }
            _ => {
                assert!(self.ask(&format!(":goto {any}")));
                let latest = self.reference[&any].unfinished.last();
                assert_eq!(steps_behind(&self.now).last(), latest, "{}", self.log.join("\n"));
            }
        }
    }
}

#[test]
fn no_sequence_of_commands_loses_work() {
    let mut finished = 0;
    for seed in 0..SEEDS {
        let names = ["a", "b", "c"];
        let sheet = names.map(|name| format!("lemma {name} : 1 < 2\nproof\n  admit\nqed\n\n")).concat();
        let desk = Desk::with(&[("sheet.cal", &sheet)]);
        let mut run = Run {
            desk: &desk,
            client: Client::start(&desk, "sheet.cal"),
            dice: ChaCha8Rng::seed_from_u64(seed),
            reference: names.map(|name| (name.into(), Lemma { is_whole: true, ..Lemma::default() })).into(),
            now: Value::Null,
            written: BTreeSet::new(),
            log: vec![format!("seed {seed}")],
        };
        for number in 0..COMMANDS {
            run.command(number);
            let (saved, file) = (run.client.ask(":save! copy.cal"), desk.read("copy.cal"));
            let checks = !saved["output"].as_str().unwrap().contains("does not check");
            let outcome = compare(&run.reference, &file);
            assert!(
                checks && outcome.is_ok(),
                "{outcome:?} {saved} after\n{}\nin\n{file}",
                run.log.join("\n")
            );
        }
        finished += run.reference.values().filter(|lemma| !lemma.proof.is_empty()).count();
    }
    assert!(finished as u64 > SEEDS, "only {finished} proofs were finished");
}
