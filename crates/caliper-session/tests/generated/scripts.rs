//! Generated proof scripts, many of them near misses of valid ones.

use caliper_logic::Number;
use caliper_session::{Kind, Session, Source, Status};

use crate::instance::{Instance, Style, Target};
use crate::{Dice, cases};

const STRAYS: [&str; 14] = [
    "rwp-pures",
    "rwp-pure",
    "rwp-call",
    "rwp-steps",
    "rwp-spec-det",
    "rwp-spec-step as m",
    "rwp-rand as j",
    "next",
    "apply IH",
    "löb IH2",
    "done",
    "frame",
    "try rwp-coupl-rand as j, m where false",
    "simp",
];

/// A proof of the refinement by Löb over all states, which is right if the program follows the model.
fn by_hand(instance: &Instance) -> Vec<String> {
    let (call, held, opening) = match instance.style {
        Style::Recursion => ("main #S", "", ""),
        Style::Tape => ("go a #S", " ∗ a ↪ (1; [])", "rwp-call; rwp-tape-alloc as a Ha"),
        _ => ("!r #S", "", "rwp-call; rwp-alloc as r Hr; rwp-store; persist Hr"),
    };
    let states = 0..instance.model.len();
    let each: Vec<_> = states
        .map(|state| {
            format!("□ (spec M {state}{held} -∗ rwp {} {{true}})", call.replace("#S", &state.to_string()))
        })
        .collect();
    let mut script = vec![
        "intro Hs".into(),
        opening.into(),
        format!("have #H : {}", each.join(" ∧ ")),
        "{".into(),
        "try clear Hs; try clear Ha; löb IH".into(),
    ];
    for (state, targets) in instance.program.iter().enumerate() {
        script.extend(
            [
                if state + 1 < instance.program.len() { "split" } else { "" },
                "{",
                "intro; try rwp-call; rwp-steps",
            ]
            .map(String::from),
        );
        let to = |(k, target): (usize, &Target)| {
            if let Target::State(next) = target { Some(format!("k = {k} ∧ m = {next}")) } else { None }
        };
        let pairs: Vec<_> = targets.iter().enumerate().filter_map(to).chain(["false".into()]).collect();
        script.push(match targets.len() {
            0 => "done".into(),
            1 => "rwp-spec-det; rwp-apply IH; done".into(),
            _ => format!("rwp-coupl-rand as k, m where {}; steps", pairs.join(" ∨ ")),
        });
        script.push("}".into());
    }
    script.extend(["}", "rwp-apply H; done"].map(String::from));
    script
}

fn perturbed(mut script: Vec<String>, dice: &mut Dice) -> String {
    for _ in 0..dice.below(3) {
        let at = dice.below(script.len());
        match dice.below(3) {
            _ if matches!(script[at].as_str(), "{" | "}") => {}
            0 => script[at] = dice.pick(&STRAYS).into(),
            1 => script.insert(at, dice.pick(&STRAYS).into()),
            _ => script.insert(at, format!("try {}", dice.pick(&STRAYS))),
        }
    }
    script.join("\n")
}

#[test]
fn proved_claims_agree_with_exact_execution() {
    cases("scripts", 100, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion, Style::Loop, Style::Knot, Style::Tape]);
        let (model, program, start) = (instance.of_model(), instance.of_program(), instance.start);
        let refinement = if instance.style == Style::Loop || dice.one_in(4) && instance.style != Style::Knot {
            "auto".into()
        } else {
            perturbed(by_hand(&instance), dice)
        };
        let bound = dice.pick(&[
            model.clone(),
            program.clone(),
            Number::ONE,
            &program + &(&Number::ONE / &Number::from(1000)),
        ]);
        let text = format!(
            "{}theorem t : halts[main {start}] ≥ {bound}\nproof\nrefine M from {start}\n{{\n{refinement}\n}}\n{}\nqed",
            instance.declarations(),
            dice.pick(&["finite", "finite", "auto"])
        );
        let document = Session::default().check(Source::new("generated.cal", text.clone()));
        assert!(
            document.diagnostics().all(|diagnostic| !matches!(diagnostic.kind, Kind::Kernel | Kind::Syntax)),
            "a tactic is at fault in\n{text}"
        );
        let is_proved = document.verdicts().all(|verdict| verdict.status == Status::Proved);
        assert!(
            !is_proved || bound <= program,
            "the program halts with probability {program}, but this is proved:\n{text}"
        );
        is_proved
    });
}

#[test]
fn decided_refinements_bound_the_probability() {
    cases("decisions", 300, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion, Style::Loop, Style::Knot, Style::Tape]);
        let laboratory =
            Session::default().check(Source::new("generated.cal", instance.declarations())).laboratory();
        let found = laboratory
            .refines(
                &format!("M from {}", instance.start),
                &format!("main {}", instance.start),
                10_000,
                &mut |_| true,
            )
            .expect("it is finite");
        assert!(!found.holds || instance.of_model() <= instance.of_program(), "{}", instance.declarations());
        assert!(
            found.holds || !found.reasons.is_empty(),
            "no reason is given from {} for\n{}",
            instance.start,
            instance.declarations()
        );
        let is_copy =
            instance.model == instance.program && !instance.model.concat().contains(&Target::Nowhere);
        assert!(found.holds || !is_copy, "a copy of the model must refine it:\n{}", instance.declarations());
        found.holds
    });
}
