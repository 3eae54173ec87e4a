//! Couplings against the definition.

use caliper_logic::Number;
use caliper_session::{Session, Source, Status};
use caliper_solve::flow::couple;

use crate::cases;

/// Hall's condition, which characterises left-partial couplings: no set of states outweighs its partners.
fn exists(weights: &[Number], samples: usize, edges: &[Vec<usize>]) -> bool {
    (0..1u32 << weights.len()).all(|set| {
        let members = || (0..weights.len()).filter(move |i| set >> i & 1 == 1);
        let partners = (0..samples).filter(|k| members().any(|i| edges[i].contains(k))).count();
        members().map(|i| weights[i].clone()).sum::<Number>()
            <= &Number::count(partners) / &Number::count(samples)
    })
}

#[test]
fn a_coupling_is_accepted_exactly_when_there_is_one() {
    cases("couplings", 400, |dice| {
        let (states, samples) = (1 + dice.below(4), 1 + dice.below(5));
        let parts: Vec<_> = (0..states).map(|_| 1 + dice.below(4)).collect();
        let whole = Number::count(parts.iter().sum::<usize>() + dice.below(3));
        let weights: Vec<_> = parts.iter().map(|part| &Number::count(*part) / &whole).collect();
        let edges: Vec<Vec<usize>> =
            (0..states).map(|_| (0..samples).filter(|_| !dice.one_in(3)).collect()).collect();
        let (expected, each) = (exists(&weights, samples, &edges), &Number::ONE / &Number::count(samples));

        match couple(&weights, &vec![each.clone(); samples], &edges) {
            Ok(flow) => {
                let total = |keep: &dyn Fn(usize, usize) -> bool| {
                    flow.iter()
                        .filter(|(i, k, _)| keep(*i, *k))
                        .map(|(_, _, weight)| weight.clone())
                        .sum::<Number>()
                };
                assert!(
                    expected
                        && flow.iter().all(|(i, k, weight)| edges[*i].contains(k) && weight.is_positive())
                );
                assert!(
                    (0..states).all(|row| total(&|i, _| i == row) == weights[row])
                        && (0..samples).all(|column| total(&|_, k| k == column) <= each)
                );
            }
            Err(bottleneck) => assert!(!expected && bottleneck.capacity < bottleneck.supply),
        }

        let options: Vec<_> =
            weights.iter().enumerate().map(|(state, weight)| format!("{weight} : {state}")).collect();
        let pairs: String = edges
            .iter()
            .enumerate()
            .flat_map(|(state, partners)| partners.iter().map(move |k| format!("k = {k} ∧ m = {state} ∨ ")))
            .collect();
        let text = format!(
            "model M : nat {{ | _ => {} }}\nlemma l : spec M 0 ⊢ rwp rand {} {{true}}\nproof intro H; rwp-coupl-rand as k, m where {pairs}false; done qed",
            options.join(", "),
            samples - 1
        );
        let document = Session::default().check(Source::new("generated.cal", text.clone()));
        assert_eq!(document.verdicts().all(|verdict| verdict.status == Status::Proved), expected, "{text}");
        expected
    });
}
