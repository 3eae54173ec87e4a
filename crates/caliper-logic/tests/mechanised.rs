//! Every rule has its lemma in the Coq development, and `docs/logic.md` names it. This reads the files as text;
//! `.ci/coq` is what checks the proofs.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use caliper_logic::Rule;

/// The table below, as data. It is also an exhaustive `match`, so a new rule does not compile without a row.
macro_rules! lemmas {
    ($($file:literal { $($rule:ident => $lemma:ident),* $(,)? })*) => {
        const LEMMAS: &[(&str, &str, &str)] = &[$($(($file, stringify!($rule), stringify!($lemma)),)*)*];

        fn lemma(rule: &Rule) -> Option<&'static str> {
            match rule {
                // It is not sound, and marks the theorem as not proved.
                Rule::Admit => None,
                $($(Rule::$rule { .. } => Some(stringify!($lemma)),)*)*
            }
        }
    };
}

lemmas! {
    "rules/Structural.v" {
        Assumption => rule_assumption,
        Assert => rule_assert,
        AssertPersistent => rule_assert_persistent,
        Use => rule_use,
        Clear => rule_clear,
        Revert => rule_revert,
        Generalise => rule_generalise,
        Convert => rule_convert,
        Substitute => rule_substitute,
        Arith => rule_arith,
    }
    "rules/Connectives.v" {
        Intro => rule_intro,
        IntroVariables => rule_intro_variables,
        Split => rule_split,
        Both => rule_both,
        Choose => rule_choose,
        Witness => rule_witness,
        ExFalso => rule_ex_falso,
        Destruct => rule_destruct,
        Project => rule_project,
        Specialise => rule_specialise,
        Apply => rule_apply,
    }
    "rules/Induction.v" {
        Cases => rule_cases,
        Induction => rule_induction,
        LeastInduction => rule_least_induction,
    }
    "rules/Modalities.v" {
        AlwaysIntro => rule_always_intro,
        Persistent => rule_persistent,
        LaterIntro => rule_later_intro,
        Next => rule_next,
        DistributeLater => rule_distribute_later,
        Lob => rule_lob,
        Timeless => rule_timeless,
        UpdateIntro => rule_update_intro,
        UpdateElim => rule_update_elim,
        Freeze => rule_freeze,
        InvAlloc => rule_inv_alloc,
        InvOpen => rule_inv_open,
    }
    "rules/Programs.v" {
        Separate => rule_separate,
        Pure => rule_pure,
        Alloc => rule_alloc,
        Load => rule_load,
        Store => rule_store,
        Rand => rule_rand,
        TapeAlloc => rule_tape_alloc,
        TapeRead => rule_tape_read,
        TapeEmpty => rule_tape_empty,
        Value => rule_value,
        Bind => rule_bind,
        Mono => rule_mono,
        Frame => rule_frame,
    }
    "rules/Models.v" {
        SpecDet => rule_spec_det,
        SpecStep => rule_spec_step,
        CoupleRand => rule_couple_rand,
        CoupleTapes => rule_couple_tapes,
        Refine => rule_refine,
        Terminates => rule_terminates,
    }
    "rules/Calls.v" {
        Call => rule_call,
        CoupleCall => rule_couple_call,
    }
}

fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(relative)
}

fn read(relative: &str) -> String {
    fs::read_to_string(path(relative)).unwrap_or_else(|error| panic!("{relative}: {error}"))
}

/// The names of the lemmas in a Coq file, outside its comments.
fn stated(text: &str) -> BTreeSet<&str> {
    let (mut names, mut comments) = (BTreeSet::new(), 0);
    for line in text.lines() {
        let name = line.trim_start().strip_prefix("Lemma ").and_then(|rest| rest.split(' ').next());
        names.extend(name.filter(|_| comments == 0));
        comments = (comments + line.matches("(*").count()).saturating_sub(line.matches("*)").count());
    }
    names
}

#[test]
fn every_rule_has_its_lemma_in_a_file_that_is_built() {
    let project = read("coq/_CoqProject");
    for (file, rule, lemma) in LEMMAS {
        assert!(project.lines().any(|line| line == *file), "_CoqProject does not list {file}");
        assert!(stated(&read(&format!("coq/{file}"))).contains(lemma), "{file} lacks {lemma}, for {rule}");
    }
}

#[test]
fn no_two_rules_share_a_lemma_and_admit_has_none() {
    let distinct: BTreeSet<_> = LEMMAS.iter().map(|(_, _, lemma)| lemma).collect();
    assert_eq!(distinct.len(), LEMMAS.len());
    assert_eq!((lemma(&Rule::Admit), lemma(&Rule::Lob)), (None, Some("rule_lob")));
}

#[test]
fn a_lemma_in_a_comment_does_not_count() {
    assert_eq!(stated("(* old:\n  Lemma a : P.\n*)\n  Lemma b x : Q."), BTreeSet::from(["b"]));
}

#[test]
fn the_manual_names_each_lemma_beside_its_rule() {
    let manual = read("../../docs/logic.md");
    for (_, rule, lemma) in LEMMAS {
        let row = format!("| `{rule}` | `{lemma}` |");
        assert!(manual.lines().any(|line| line.starts_with(&row)), "docs/logic.md has no row {row}");
    }
}
