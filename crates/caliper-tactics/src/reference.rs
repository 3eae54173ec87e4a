//! The tactic reference, read from `docs/tactics.md`.

use caliper_elab::error::{Error, Kind};
use caliper_logic::Rule;
use caliper_syntax::ast::Ident;

pub const TEXT: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", env!("CARGO_PKG_README")));

/// What Iris and Coq call the tactics.
const FOREIGN: [(&str, &str); 51] = [
    ("iIntros", "intro"),
    ("iIntro", "intro"),
    ("iDestruct", "cases"),
    ("destruct", "cases"),
    ("case_bool_decide", "cases"),
    ("iApply", "apply"),
    ("eapply", "apply"),
    ("iExact", "exact"),
    ("iAssumption", "done"),
    ("assumption", "done"),
    ("reflexivity", "done"),
    ("iPureIntro", "arith"),
    ("lia", "arith"),
    ("lra", "arith"),
    ("nia", "arith"),
    ("omega", "arith"),
    ("iSplit", "split"),
    ("iSplitL", "split"),
    ("iSplitR", "split"),
    ("iLeft", "left"),
    ("iRight", "right"),
    ("iExists", "exists"),
    ("iFrame", "frame"),
    ("iAssert", "have"),
    ("assert", "have"),
    ("iPoseProof", "have"),
    ("iSpecialize", "have"),
    ("iClear", "clear"),
    ("iRevert", "revert"),
    ("iRewrite", "rewrite"),
    ("simpl", "simp"),
    ("iSimpl", "simp"),
    ("iLöb", "löb"),
    ("iLob", "löb"),
    ("iInduction", "induction"),
    ("iNext", "next"),
    ("iMod", "mod"),
    ("iModIntro", "modintro"),
    ("iInv", "inv-open"),
    ("iExFalso", "exfalso"),
    ("eauto", "auto"),
    ("sorry", "admit"),
    ("Admitted", "admit"),
    ("Qed", "qed"),
    ("wp_rec", "rwp-call"),
    ("wp_lam", "rwp-call"),
    ("wp_let", "rwp-pures"),
    ("wp_seq", "rwp-pures"),
    ("wp_if", "rwp-pures"),
    ("wp_op", "rwp-pures"),
    ("wp_value", "rwp-val"),
];

/// One tactic's entry: how it is written, what it does, its rule, and an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Page {
    pub name: &'static str,
    /// The heading that it stands under.
    pub family: &'static str,
    /// In Markdown.
    pub body: &'static str,
}

impl Page {
    /// The script that shows the tactic in use.
    pub fn example(&self) -> Option<&'static str> {
        Some(self.body.split_once("```cal\n")?.1.split_once("```")?.0)
    }

    /// The entry for a terminal: code is indented instead of fenced.
    pub fn plain(&self) -> String {
        let indented =
            |code: &str| code.lines().skip(1).map(|line| format!("    {line}\n")).collect::<String>();
        let pieces = self.body.split("```").enumerate();
        pieces
            .map(|(index, piece)| {
                if index % 2 == 1 {
                    indented(piece)
                } else {
                    piece.strip_prefix('\n').unwrap_or(piece).into()
                }
            })
            .collect::<String>()
            .trim_end()
            .into()
    }
}

pub fn pages() -> impl Iterator<Item = Page> {
    TEXT.split("\n## ").skip(1).filter_map(|section| section.split_once('\n')).flat_map(
        |(family, entries)| {
            entries
                .split("\n### ")
                .skip(1)
                .filter_map(|entry| entry.split_once('\n'))
                .map(move |(name, body)| Page { name, family, body })
        },
    )
}

/// Our name for a tactic of Iris or Coq.
pub fn translation(name: &str) -> Option<&'static str> {
    let respelt =
        format!("rwp-{}", name.trim_start_matches('r').strip_prefix("wp_").unwrap_or("").replace('_', "-"));
    FOREIGN
        .iter()
        .find(|(foreign, _)| *foreign == name)
        .map(|(_, ours)| *ours)
        .or_else(|| pages().map(|page| page.name).find(|ours| *ours == respelt))
}

pub fn page(name: &str) -> Option<Page> {
    let name = translation(name).unwrap_or(if name == "lob" { "löb" } else { name.trim_end_matches('?') });
    pages().find(|page| page.name == name)
}

pub fn unknown_tactic(name: &Ident) -> Error {
    let error = Error::new(Kind::Syntax, format!("unknown tactic `{}`", name.node)).at(name.span);
    match translation(&name.node) {
        Some(ours) => error.help(format!("in Caliper this is `{ours}`")),
        None => error.suggest(&name.node, pages().map(|page| page.name)),
    }
}

/// What the paper, or else `docs/logic.md`, calls a kernel rule.
pub fn rule_name(rule: &Rule) -> &'static str {
    match rule {
        Rule::Admit => "admit",
        Rule::Assumption(_) => "assumption",
        Rule::Assert(..) => "assert",
        Rule::AssertPersistent(_) => "assert-persistent",
        Rule::Use(..) => "use",
        Rule::Clear(_) => "clear",
        Rule::Revert(_) => "revert",
        Rule::Generalise(_) => "generalise",
        Rule::Convert { .. } => "convert",
        Rule::Substitute(..) => "substitute",
        Rule::Arith { .. } => "arith",
        Rule::Intro | Rule::IntroVariables(_) => "intro",
        Rule::Split(_) => "split",
        Rule::Both => "both",
        Rule::Choose(_) => "choose",
        Rule::Witness(_) => "witness",
        Rule::ExFalso => "ex-falso",
        Rule::Destruct(_) => "destruct",
        Rule::Project(..) => "project",
        Rule::Specialise(..) => "specialise",
        Rule::Apply(..) => "apply",
        Rule::Cases(_) => "cases",
        Rule::Induction => "induction",
        Rule::LeastInduction { .. } => "least-induction",
        Rule::AlwaysIntro => "always-intro",
        Rule::Persistent(_) => "persistent",
        Rule::LaterIntro => "later-intro",
        Rule::Next => "later-mono",
        Rule::DistributeLater(_) => "distribute-later",
        Rule::Lob => "löb",
        Rule::Timeless(_) => "timeless",
        Rule::UpdateIntro => "update-intro",
        Rule::UpdateElim(_) => "update-elim",
        Rule::Freeze(_) => "freeze",
        Rule::Separate(..) => "separate",
        Rule::InvAlloc(..) => "inv-alloc",
        Rule::InvOpen(_) => "inv-open",
        Rule::Pure => "rwp-pure",
        Rule::Alloc => "rwp-alloc",
        Rule::Load(_) => "rwp-load",
        Rule::Store(_) => "rwp-store",
        Rule::Rand => "rwp-rand",
        Rule::TapeAlloc => "rwp-tape-alloc",
        Rule::TapeRead(_) => "rwp-tape",
        Rule::TapeEmpty(_) => "rwp-tape-empty",
        Rule::Value => "rwp-val",
        Rule::Bind(_) => "rwp-bind",
        Rule::Mono(_) => "rwp-mono",
        Rule::Frame(_) => "rwp-frame",
        Rule::SpecDet { .. } => "rwp-spec-det",
        Rule::SpecStep { .. } => "rwp-spec-step",
        Rule::CoupleRand { .. } => "rwp-coupl-rand",
        Rule::CoupleTapes { .. } => "rwp-coupl-tape",
        Rule::Refine => "refine",
        Rule::Terminates(..) => "terminates",
        Rule::Call(_) => "rwp-call",
        Rule::CoupleCall { .. } => "rwp-coupl-call",
    }
}
