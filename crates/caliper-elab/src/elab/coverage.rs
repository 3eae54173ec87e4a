//! Warnings about cases: those that are never reached, and variables of a pattern that look like tests.

use caliper_logic::{Family, Sort, Term, Var};
use caliper_syntax::Span;

use super::decision::{Arm, Compiler, Pattern};
use super::{Elaborator, Local};
use crate::env::{Item, Space};
use crate::error::{Error, Kind, closest};
use crate::obligation::is_provable;

/// Arithmetic is asked about each arm only if there are at most this many.
const MAX_EXAMINED: usize = 32;

/// What a variable of a pattern may be mistaken for.
enum Likeness {
    Variable,
    Declaration,
    Constructor(String),
}

/// An arm as it is written.
pub(super) struct Case {
    pub pattern: Pattern,
    pub guard: Option<Term>,
    pub body: Term,
    pub span: Span,
}

impl Case {
    pub fn arms(cases: &[Case], scrutinee: &Term) -> Vec<Arm> {
        let arm = |(index, case): (usize, &Case)| {
            Arm::new(index, scrutinee, case.pattern.clone(), case.guard.clone(), case.body.clone())
        };
        cases.iter().enumerate().map(arm).collect()
    }
}

fn variables(pattern: &Pattern) -> Vec<&Var> {
    match pattern {
        Pattern::Bind(var) => vec![var],
        Pattern::Construct(_, parts) => parts.iter().flat_map(variables).collect(),
        Pattern::Above(inner, _) => variables(inner),
        Pattern::Any | Pattern::Equal(_) => Vec::new(),
    }
}

fn constructor_names(sort: &Sort) -> Vec<&str> {
    match sort {
        Sort::Data(Family::Declared(datatype), _) => {
            datatype.variants().iter().map(|(name, _)| &**name).collect()
        }
        Sort::Bool => vec!["true", "false"],
        Sort::Val => vec!["None"],
        _ => Vec::new(),
    }
}

/// The positions of the arms that no value reaches.
fn unreachable(arms: &[Arm]) -> Vec<usize> {
    let number = |index: usize| Term::int(index as i64);
    let mut compiler = Compiler::new(Some(number(arms.len())));
    let Ok(tree) =
        compiler.compile(arms.iter().enumerate().map(|(index, arm)| arm.giving(number(index))).collect())
    else {
        return Vec::new();
    };
    let is_excluded = |index: usize| {
        let vars: Vec<_> = tree.free_variables().into_iter().collect();
        is_provable(&Term::forall_many(&vars, &tree.equals(&number(index)).not()))
    };
    let is_examined = compiler.has_tests && arms.len() <= MAX_EXAMINED;
    (0..arms.len())
        .filter(|index| !compiler.used.contains(index) || (is_examined && is_excluded(*index)))
        .collect()
}

impl Elaborator<'_> {
    /// Reviews the cases of a model, or of a `match` on `scrutinee`.
    pub(super) fn review_cases(&self, cases: &[Case], scrutinee: &Term, is_model: bool) {
        if !self.unsorted.is_empty() {
            return;
        }
        let arms = Case::arms(cases, &Var::fresh("s", super::sort::inhabited(scrutinee.sort())).term());
        let suspect = |(case, arm): (&Case, &Arm)| {
            variables(&case.pattern).into_iter().find_map(|var| {
                let likeness = self.likeness(var, scrutinee)?;
                let is_plain_use = arm.mentions(var) && !(is_model && matches!(likeness, Likeness::Variable));
                Some((explain(var, &likeness, is_model), is_plain_use))
            })
        };
        let suspects: Vec<_> = cases.iter().zip(&arms).map(suspect).collect();
        let total = arms.iter().position(Arm::is_total);
        let first_suspect = suspects.iter().position(Option::is_some);
        let mut blamed = vec![false; cases.len()];
        for index in unreachable(&arms) {
            let warning = Error::new(Kind::Definition, "this case is never reached").at(cases[index].span);
            let cause = total.into_iter().chain(first_suspect).find(|cause| *cause < index);
            self.findings.warn(match cause.map(|cause| (cause, &suspects[cause])) {
                Some((cause, Some(((remark, help), _)))) => {
                    blamed[cause] = true;
                    warning.related(cases[cause].span, remark).help(help)
                }
                Some((cause, None)) => warning
                    .related(cases[cause].span, "this case matches everything")
                    .help("cases are tried in order"),
                None if index == 0 => warning.label("no value meets its pattern and its guard"),
                None => warning.label("the cases before it take every value that it could"),
            });
        }
        for ((case, suspect), is_blamed) in cases.iter().zip(suspects).zip(blamed) {
            if let (Some(((remark, help), false)), false) = (suspect, is_blamed) {
                self.findings.warn(Error::new(Kind::Name, remark).at(case.span).help(help));
            }
        }
    }

    fn likeness(&self, var: &Var, scrutinee: &Term) -> Option<Likeness> {
        let name = &var.hint.0;
        let fits = |sort: &Sort| sort.join(&var.sort).is_some();
        match (self.locals.find(name), &self.env.candidates(Space::Term, name)[..]) {
            (Some((_, Local::Logical(outer))), _) => {
                (fits(outer.sort()) && !scrutinee.contains(outer)).then_some(Likeness::Variable)
            }
            (_, [entry, ..]) if matches!(&entry.item, Item::Definition(definition) if fits(definition.sort())) => {
                Some(Likeness::Declaration)
            }
            _ => closest(name, constructor_names(&var.sort))
                .map(|constructor| Likeness::Constructor(constructor.into())),
        }
    }
}

/// What a variable of a pattern does, and how to write what was probably meant.
fn explain(var: &Var, likeness: &Likeness, is_model: bool) -> (String, String) {
    let name = &var.hint.0;
    let comparing = match is_model {
        true => format!(
            "to compare with it, use a guard, as in `| x if x = {name}`; otherwise choose another name"
        ),
        false => {
            format!("to compare with it, write `if x = {name} then … else …`; otherwise choose another name")
        }
    };
    let (what, help) = match likeness {
        Likeness::Variable if is_model => (format!("the parameter `{name}`"), comparing),
        Likeness::Variable => (format!("the `{name}` outside"), comparing),
        Likeness::Declaration => (format!("the definition `{name}`"), comparing),
        Likeness::Constructor(constructor) => {
            ("a constructor".into(), format!("did you mean `{constructor}`?"))
        }
    };
    (format!("this `{name}` is a new variable that matches anything, not {what}"), help)
}
