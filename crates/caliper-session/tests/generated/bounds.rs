//! Bounds on models, from both sides, against exact solving.

use caliper_logic::Number;
use caliper_session::{Session, Source};
use caliper_tactics::env::Status;
use caliper_tactics::error::Kind;

use crate::instance::{Instance, Style};
use crate::{Dice, cases};

/// Whether a script checks. The kernel must never have to refuse it.
fn proves(text: &str) -> bool {
    let document = Session::default().check(Source::new("generated.cal", text.to_string()));
    let is_fault = |kind| matches!(kind, Kind::Kernel | Kind::Syntax | Kind::Sort | Kind::Name);
    assert!(!document.diagnostics().any(|diagnostic| is_fault(diagnostic.kind)), "a fault in\n{text}");
    document.verdicts().all(|verdict| verdict.status == Status::Proved)
}

/// A comparison of a probability with a number near it, and whether it is true.
fn claim(dice: &mut Dice, truth: &Number) -> (String, bool) {
    let offset = &Number::from(dice.below(3) as i64 - 1) / &Number::from(dice.pick(&[3, 1_000]));
    let bound = (truth + &offset).clamp(Number::ZERO, Number::ONE);
    let comparisons = [
        ("=", *truth == bound),
        ("<", *truth < bound),
        ("≤", *truth <= bound),
        ("≥", *truth >= bound),
        (">", *truth > bound),
    ];
    let (symbol, is_true) = dice.pick(&comparisons);
    (format!("{symbol} {bound}"), is_true)
}

/// A function with one of the values in each of the states below `count`.
fn table(dice: &mut Dice, count: usize, values: &[&str]) -> String {
    let cases: String =
        (1..count).map(|state| format!("if s = {state} then {} else ", dice.pick(values))).collect();
    format!("(fun s => {cases}{})", values[0])
}

#[test]
fn a_finite_model_gets_exactly_the_true_bounds() {
    cases("finite bounds", 200, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion]);
        let ((claim, is_true), tactic) = (claim(dice, &instance.of_model()), dice.pick(&["finite", "auto"]));
        let (model, start) = (instance.declarations(), instance.start);
        let text = format!("{model}theorem t : halts[M from {start}] {claim}\nproof {tactic} qed");
        assert_eq!(proves(&text), is_true, "{text}");
        is_true
    });
}

#[test]
fn random_functions_give_only_true_bounds() {
    cases("random bounds", 400, |dice| {
        let instance = Instance::new(dice, &[Style::Recursion]);
        let (count, start) = (instance.model.len(), 1 + dice.below(instance.model.len() - 1));
        let truth =
            Instance { start, program: Vec::new(), model: instance.model.clone(), ..instance }.of_model();
        let phase = |dice: &mut Dice| match dice.one_in(2) {
            true => format!("ranking {}, 1/9", table(dice, count, &["0", "1", "3", "9"])),
            false => format!("variant (fun _ => 0), {}", table(dice, count, &["0", "1", "2"])),
        };
        let (bound, some) =
            (table(dice, count, &["1", "1", "1/2", "0"]), table(dice, count, &["true", "false"]));
        let region = table(dice, count, &["true", "true", "false"]);
        let (tactic, comparison, is_true) = match dice.below(4) {
            0 => (format!("upper {bound}"), "< 1", truth < Number::ONE),
            1 => (format!("phases {}", phase(dice)), "= 1", truth == Number::ONE),
            2 => (
                format!("phases {} in {some} then {}", phase(dice), phase(dice)),
                "= 1",
                truth == Number::ONE,
            ),
            _ => (
                format!("lower {bound} in {region} with {}", phase(dice)),
                "≥ 1/2",
                &truth + &truth >= Number::ONE,
            ),
        };
        let claim = format!("halts[M from {start}] {comparison}");
        let text = format!(
            "{}theorem t : {claim}\nproof {tactic} where (fun s => s < {count}) qed",
            instance.declarations()
        );
        let is_proved = proves(&text);
        assert!(
            !is_proved || is_true,
            "the model halts with probability {truth}, but this is proved:\n{text}"
        );
        is_proved
    });
}

/// A walk with bounded steps comes down from everywhere exactly if it can step down and does not drift up. Each of its
/// steps here waits for an inner loop, which always ends.
#[test]
fn auto_decides_whether_a_walk_halts() {
    cases("walks", 60, |dice| {
        let steps: Vec<i64> = (0..2 + dice.below(3)).map(|_| dice.below(7) as i64 - 3).collect();
        let halts = steps.iter().sum::<i64>() <= 0 && steps.iter().any(|step| *step < 0);
        let inner = dice.pick(&[
            "",
            "1/2 : wait x (y - 1), 1/2 : wait x (y + 1)",
            "1/3 : wait x 0, 2/3 : wait x (2 * y)",
        ]);
        let next = |step: &i64| {
            if inner.is_empty() { format!("walk (x + ({step}))") } else { format!("wait (x + ({step})) x") }
        };
        let options: Vec<_> =
            steps.iter().map(|step| format!("1/{} : {}", steps.len(), next(step))).collect();
        let waiting = if inner.is_empty() { "walk x" } else { inner };
        let script = |comparison: &str| {
            format!(
                "data S := walk (x : int) | wait (x : int) (y : int)
                 model M : S {{ | walk x if x > 0 => {} | walk _ => final | wait x y if y > 0 => {waiting} | wait x _ => walk x }}
                 theorem t (n : nat) : halts[M from walk (n + 1)] {comparison} 1 proof auto qed",
                options.join(", ")
            )
        };
        assert_eq!(proves(&script("=")), halts, "{}", script("="));
        assert_eq!(proves(&script("<")), !halts, "{}", script("<"));
        halts
    });
}
