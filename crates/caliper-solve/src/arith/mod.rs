//! Finds refutations for [`caliper_logic::arith`].
//!
//! The search keeps the kernel's own [`Facts`]. It solves their linear part, and then works only on what that
//! solution gets wrong: a disjunction, an `if`, a `max`, a fraction, a product, a quantifier.

mod clearing;
mod instances;
mod linear;
mod powers;
mod triggers;
mod valuation;

use caliper_logic::arith::{Factor, Facts, Inference, meaning, numeric_equation};
use caliper_logic::eval::effort;
use caliper_logic::poly::Poly;
use caliper_logic::{Op, Recursion, Sort, Term};
use linear::{Relaxation, Solution};
use valuation::Valuation;

/// Why there is no refutation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The facts hold with these values for their variables.
    Satisfiable(Vec<(Term, Term)>),
    /// The search had nothing left to try.
    Undecided,
    OutOfBudget,
}

/// Which inferences a search tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strength {
    /// A fixed set, for the tactics that leave what they cannot prove. Scripts rely on which goals those are, so it
    /// must not grow.
    Fixed,
    Full,
}

/// A certificate that the facts contradict each other. `budget` counts roughly the nodes of terms visited.
pub fn refute(facts: Facts, budget: &mut u64) -> Result<Vec<Inference>, Failure> {
    refute_with(Strength::Full, facts, budget)
}

pub fn refute_with(strength: Strength, facts: Facts, budget: &mut u64) -> Result<Vec<Inference>, Failure> {
    let attempt = |facts: Facts, budget: &mut u64, by_triggers: bool| {
        let mut search = Search {
            certificate: Vec::new(),
            budget,
            effort: effort(),
            is_full: strength == Strength::Full,
            by_triggers,
        };
        search.close(facts, Tried::default()).map(|()| search.certificate)
    };
    if strength == Strength::Full
        && facts.items().iter().filter_map(triggers::law).any(|(vars, _)| vars.len() > 1)
    {
        // If this fails it is not charged, so that it takes nothing from the search that tries every term.
        let mut left = *budget;
        if let Ok(certificate) = attempt(facts.clone(), &mut left, true) {
            *budget = left;
            return Ok(certificate);
        }
    }
    attempt(facts, budget, false)
}

/// What a branch has done already, so that it does not go round in circles.
#[derive(Clone, Default)]
struct Tried {
    terms: Vec<Term>,
    integer_splits: u32,
    product_rounds: u32,
    powers: u32,
    clearing: clearing::Progress,
    blind_cases: u32,
    instantiation_rounds: u32,
    trigger_rounds: u32,
}

impl Tried {
    fn first_time(&mut self, term: &Term) -> bool {
        let new = !self.terms.contains(term);
        if new {
            self.terms.push(term.clone());
        }
        new
    }
}

const MAX_INTEGER_SPLITS: u32 = 40;
const MAX_PRODUCT_ROUNDS: u32 = 4;
const PRODUCT_COST: u64 = 40;
const MAX_BLIND_CASES: u32 = 2;
const MAX_INSTANTIATION_ROUNDS: u32 = 4;

const MAX_TRIGGER_ROUNDS: u32 = 8;

struct Search<'b> {
    certificate: Vec<Inference>,
    budget: &'b mut u64,
    /// The cost of evaluation that has been charged so far.
    effort: u64,
    is_full: bool,
    /// A fact with a trigger is used only where that matches.
    by_triggers: bool,
}

impl Search<'_> {
    fn close(&mut self, mut facts: Facts, mut tried: Tried) -> Result<(), Failure> {
        loop {
            let computed = effort() - std::mem::replace(&mut self.effort, effort());
            let cost = 20 + computed + facts.items().iter().map(|fact| u64::from(fact.size())).sum::<u64>();
            *self.budget = self.budget.checked_sub(cost).ok_or(Failure::OutOfBudget)?;
            for inference in self.choose(&facts, &mut tried)? {
                let mut branches = facts.infer(&inference).map_err(|_| Failure::Undecided)?;
                self.certificate.push(inference);
                let Some(last) = branches.pop() else { return Ok(()) };
                branches.into_iter().try_for_each(|branch| self.close(branch, tried.clone()))?;
                facts = last;
            }
        }
    }

    /// The next inferences; only the last may branch.
    fn choose(&mut self, facts: &Facts, tried: &mut Tried) -> Result<Vec<Inference>, Failure> {
        let items = facts.items();
        if items.iter().any(|fact| fact.as_bool() == Some(false)) {
            return Ok(vec![Inference::Absurd]);
        }
        if let Some(farkas) = clearing::confirm(facts, tried, self.budget)? {
            return Ok(vec![farkas]);
        }
        if let Some(inference) = (0..items.len()).find_map(|index| simplification(items, index, self.is_full))
        {
            return Ok(vec![inference]);
        }
        let relaxation = Relaxation::of(facts);
        let values = match relaxation.solve(self.budget)? {
            Solution::Absurd(farkas) => return Ok(vec![farkas]),
            Solution::Values(values) => values,
        };
        let atoms = subterms(items);
        let definitions = atoms.iter().filter(|atom| values.disagrees_on(atom) && tried.first_time(atom));
        let definitions: Vec<_> = definitions.map(|atom| Inference::Define(atom.clone())).collect();
        if !definitions.is_empty() {
            return Ok(definitions);
        }
        if let Some(counterexample) = values.counterexample(items) {
            return Err(Failure::Satisfiable(counterexample));
        }
        let matchable = || if self.is_full { [atoms.clone(), sought(items)].concat() } else { atoms.clone() };
        if self.by_triggers && tried.trigger_rounds < MAX_TRIGGER_ROUNDS {
            let instances = triggers::propose(facts, &matchable(), |instance| tried.first_time(instance));
            if !instances.is_empty() {
                tried.trigger_rounds += 1;
                return Ok(instances);
            }
        }
        let repair = (0..items.len()).find_map(|index| repair(items, index, &values, tried));
        if let Some(inference) = repair.or_else(|| congruence(&atoms, &values, tried)) {
            return Ok(vec![inference]);
        }
        if let Some(inferences) = powers::propose(&atoms, &values, tried) {
            return Ok(inferences);
        }
        if !values.respects_products()
            && tried.product_rounds < MAX_PRODUCT_ROUNDS
            && !tried.clearing.is_under_way()
        {
            tried.product_rounds += 1;
            // Clearing a denominator raises the degree.
            let has_inverse = atoms.iter().any(|atom| matches!(atom.view(), Some((Op::Divide, _))));
            for extra_degree in 0..=usize::from(has_inverse) {
                let mut curved = Relaxation::of(facts);
                let squares = if self.is_full { curved.completed_squares() } else { Vec::new() };
                curved.add_products(facts, extra_degree);
                squares.into_iter().for_each(|base| curved.add(facts, vec![Factor::Square(base)]));
                *self.budget = self
                    .budget
                    .checked_sub(curved.size() as u64 * PRODUCT_COST)
                    .ok_or(Failure::OutOfBudget)?;
                curved.prune();
                if let Solution::Absurd(farkas) = curved.solve(self.budget)? {
                    return Ok(vec![farkas]);
                }
            }
        }
        if self.is_full
            && let Some(cut) = small_quotient(&atoms, &values, tried)
        {
            tried.product_rounds = 0;
            return Ok(vec![Inference::Split(cut)]);
        }
        if self.is_full
            && let Some(inference) = clearing::propose(facts, &values, tried, self.budget)?
        {
            return Ok(vec![inference]);
        }
        if let Some(cut) =
            relaxation.integer_split(&values).filter(|_| tried.integer_splits < MAX_INTEGER_SPLITS)
        {
            tried.integer_splits += 1;
            return Ok(vec![Inference::Split(cut)]);
        }
        if tried.instantiation_rounds < MAX_INSTANTIATION_ROUNDS {
            tried.instantiation_rounds += 1;
            let is_plain = |fact: &Term| !self.by_triggers || triggers::law(fact).is_none();
            let instances = instances::propose(items, &matchable(), self.is_full, is_plain, |instance| {
                tried.first_time(instance)
            });
            if !instances.is_empty() {
                return Ok(instances);
            }
        }
        // A product's sign is not in the linear solution, so that cannot show what `nat` or `max` makes of it.
        // And a factor that happens to have the right value may yet need its meaning.
        let is_curved = |part: &Term| Poly::of(part).monomials().any(|(monomial, _)| monomial.len() > 1);
        let curved = atoms.iter().filter(|atom| matches!(atom.view(), Some((Op::Min | Op::Max | Op::Abs | Op::Nat, parts)) if parts.iter().any(is_curved) || values.is_factor(atom)));
        let definitions: Vec<_> = curved
            .filter(|atom| self.is_full && tried.first_time(atom))
            .map(|atom| Inference::Define(atom.clone()))
            .collect();
        if !definitions.is_empty() {
            tried.product_rounds = 0;
            return Ok(definitions);
        }
        if let Some(cut) = values.product_split().filter(|_| tried.integer_splits < MAX_INTEGER_SPLITS) {
            tried.integer_splits += MAX_INTEGER_SPLITS / 5;
            return Ok(vec![Inference::Split(cut)]);
        }
        tried.blind_cases += 1;
        let stuck = atoms.iter().find_map(blocking_argument).filter(|_| tried.blind_cases <= MAX_BLIND_CASES);
        stuck.map(|argument| vec![Inference::Cases(argument)]).ok_or(Failure::Undecided)
    }
}

/// The distinct compound subterms that lie under no binder.
fn subterms(items: &[Term]) -> Vec<Term> {
    fn go(term: &Term, seen: &mut rustc_hash::FxHashSet<Term>, found: &mut Vec<Term>) {
        if let Some((_, args)) = term.view().filter(|(_, args)| !args.is_empty() && seen.insert(term.clone()))
        {
            args.iter().for_each(|arg| go(arg, seen, found));
            found.push(term.clone());
        }
    }
    let (mut seen, mut found) = Default::default();
    items.iter().for_each(|item| go(item, &mut seen, &mut found));
    found
}

/// The subterms of `t` in each fact `∀ x, t ≠ …`, which denies that `t` has some form.
fn sought(items: &[Term]) -> Vec<Term> {
    let sides = |fact: &Term| {
        let Some((Op::Forall, [binder])) = fact.view() else { return None };
        let (var, body) = binder.open()?;
        let (Op::Eq, sides) = denied(&body)?.view()? else { return None };
        sides.iter().find(|side| !side.mentions(&var)).cloned()
    };
    subterms(&items.iter().filter_map(sides).collect::<Vec<_>>())
}

fn denied(fact: &Term) -> Option<&Term> {
    match fact.view()? {
        (Op::Not, [inner]) => Some(inner),
        _ => None,
    }
}

fn is_construction(term: &Term) -> bool {
    matches!(term.view(), Some((Op::Construct(_) | Op::Number(_), _)))
}

/// Of two equal terms the heavier is rewritten. `++` is light, since its laws apply only where it is written.
fn weight(term: &Term) -> impl Ord {
    (!matches!(term.view(), Some((Op::Append, _))), term.size(), term)
}

/// A use of one fact that simplifies the others.
fn simplification(items: &[Term], index: usize, is_full: bool) -> Option<Inference> {
    let fact = &items[index];
    let mut others = items.iter().enumerate().filter(|(i, _)| *i != index).map(|(_, other)| other);
    let atom = denied(fact).unwrap_or(fact);
    if others.clone().any(|other| other.contains(atom)) {
        return Some(Inference::Propagate(index));
    }
    let (Op::Eq, [a, b]) = fact.view()? else { return None };
    let eliminates = |old: &Term, new: &Term| {
        let simpler = match old.sort() {
            _ if old.as_var().is_some() => true,
            Sort::Bool => false,
            Sort::Nat | Sort::Int | Sort::Real => {
                new.as_number().is_some() && matches!(old.view(), Some((Op::Apply | Op::Length, _)))
            }
            _ => {
                // A variable is itself rewritten, unless the other side has it.
                !is_construction(old)
                    && (new.as_var().is_none() || (is_full && old.contains(new)))
                    && (is_construction(new) || weight(old) > weight(new))
            }
        };
        simpler && !new.contains(old) && new.sort().fits(old.sort())
    };
    let backwards = !eliminates(a, b);
    let (old, new) = if backwards { (b, a) } else { (a, b) };
    (eliminates(old, new) && others.any(|other| other.contains(old)))
        .then_some(Inference::Rewrite { fact: index, backwards })
}

/// The first `if` or `match` of a term, as a case distinction.
fn first_choice(term: &Term) -> Option<Inference> {
    let (op, args) = term.view()?;
    match op {
        Op::If => first_choice(&args[0]).or_else(|| Some(Inference::Split(args[0].clone()))),
        Op::Match(_) => first_choice(&args[0]).or_else(|| Some(Inference::Cases(args[0].clone()))),
        _ => args.iter().find_map(first_choice),
    }
}

/// A case distinction that makes progress on a fact which the values do not satisfy. Values with a
/// wrong product satisfy nothing for certain.
fn repair(items: &[Term], index: usize, values: &Valuation, tried: &mut Tried) -> Option<Inference> {
    let fact = &items[index];
    let (atom, positive) = denied(fact).map_or((fact, true), |inner| (inner, false));
    match atom.view()? {
        (Op::Forall, _) => None,
        (Op::And | Op::Or | Op::Implies | Op::If | Op::Eq, [first, ..]) if *first.sort() == Sort::Bool => {
            (values.truth(fact) != Some(true) || !values.respects_products())
                .then(|| Inference::Split(first.clone()))
        }
        (Op::Eq, [a, b]) if !positive && first_choice(atom).is_none() => {
            if numeric_equation(atom).is_some() {
                return (values.truth(fact) != Some(true) && tried.first_time(fact))
                    .then_some(Inference::Order(index));
            }
            let unknown = if is_construction(a) { b } else { a };
            let family =
                unknown.sort().family().filter(|_| unknown.sort().is_valid() && !is_construction(unknown))?;
            let is_flat = family.constructors().iter().all(|c| !c.schema().contains(&Sort::Recursive));
            ((is_flat || is_construction(a) || is_construction(b)) && tried.first_time(fact))
                .then(|| Inference::Cases(unknown.clone()))
        }
        _ => first_choice(atom),
    }
}

fn is_uninterpreted(term: &Term) -> bool {
    term.sort().is_data()
        && matches!(
            term.view(),
            Some((
                Op::Apply | Op::Length | Op::Append | Op::ModelHalts(_) | Op::Div | Op::Mod | Op::Divide,
                _
            ))
        )
}

/// Two applications whose arguments have the same values, while nothing says yet that they are equal.
fn congruence(atoms: &[Term], values: &Valuation, tried: &mut Tried) -> Option<Inference> {
    let applications: Vec<_> = atoms.iter().filter(|atom| is_uninterpreted(atom)).collect();
    let pairs =
        applications.iter().enumerate().flat_map(|(i, a)| applications[..i].iter().map(move |b| (*a, *b)));
    let mut clashing =
        pairs.filter(|(a, b)| values.same_parts(a, b) && !(a.sort().is_numeric() && values.same(a, b)));
    clashing
        .find(|(a, b)| a.equals(b).is_sorted() && tried.first_time(&a.equals(b)))
        .map(|(a, b)| Inference::Congruence(a.clone(), b.clone()))
}

/// A test of whether a quotient that is multiplied by its divisor is -1, 0 or 1, as it is where a counter wraps round.
fn small_quotient(atoms: &[Term], values: &Valuation, tried: &mut Tried) -> Option<Term> {
    let is_quotient = |atom: &&Term| matches!(atom.view(), Some((Op::Div, _))) && values.is_factor(atom);
    let quotients = atoms.iter().filter(|_| !values.respects_products()).filter(is_quotient);
    let mut cuts =
        quotients.flat_map(|quotient| [0, -1, 1, -2].map(|most| quotient.at_most(&Term::int(most))));
    cuts.find(|cut| tried.first_time(cut))
}

/// The variable that keeps a recursive function from computing.
fn blocking_argument(term: &Term) -> Option<Term> {
    let (head, args) = term.spine();
    let argument = match head.view()? {
        (Op::Append, [left, _]) => left,
        (Op::Const(definition, _), _) if meaning(term).is_some() => match definition.recursion() {
            Recursion::Structural(index) => args.get(index)?,
            _ => return None,
        },
        _ => return None,
    };
    argument.as_var().map(|_| argument.clone())
}
