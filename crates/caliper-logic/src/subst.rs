//! Substitution and traversal. Each skips the subterms that it cannot change.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::{Kind, Name, Op, Sort, Term, Var};

impl Term {
    /// Rebuilds the term from its changed children; `change` also hears how many binders it has passed.
    fn rebuild(&self, mut change: impl FnMut(&Term, u32) -> Term) -> Term {
        match self.kind() {
            Kind::Lambda(hint, sort, body) if self.is_sorted() => match change(body, 1) {
                new if new.is(body) => self.clone(),
                // Only a binder of an assertion has a sort that depends on more than the body's sort.
                new if !sort.is_logical() && new.sort().is(body.sort()) => {
                    Term::new(Kind::Lambda(hint.clone(), sort.clone(), new), self.sort().clone())
                }
                new => Term::binder(hint.clone(), sort.clone(), new),
            },
            Kind::Op(op, args) => {
                let (mut new, mut is_alike) = (Vec::new(), true);
                for (position, arg) in args.iter().enumerate() {
                    let changed = change(arg, 0);
                    if changed.is_oversized() {
                        return Term::oversized();
                    }
                    if new.is_empty() {
                        if changed.is(arg) {
                            continue;
                        }
                        new = Vec::with_capacity(args.len());
                        new.extend_from_slice(&args[..position]);
                    }
                    is_alike = is_alike && changed.sort().is(arg.sort());
                    new.push(changed);
                }
                match new.is_empty() {
                    true => self.clone(),
                    false if is_alike && op.is_sorted_by_sorts(&new) => {
                        Term::new(Kind::Op(op.clone(), new.into()), self.sort().clone())
                    }
                    false => Term::op(op.clone(), new),
                }
            }
            _ => self.clone(),
        }
    }

    /// Changes each child. A binder is opened first, so `change` sees only locally closed terms.
    pub fn map_children(&self, mut change: impl FnMut(&Term) -> Term) -> Term {
        match matches!(self.kind(), Kind::Lambda(..)).then(|| self.open()).flatten() {
            Some((var, body)) => match change(&body) {
                new if new.is(&body) => self.clone(),
                new => Term::lambda(&var, &new),
            },
            None => self.rebuild(|child, _| change(child)),
        }
    }

    /// The body of a binder, over a fresh variable.
    pub fn open(&self) -> Option<(Var, Term)> {
        let Kind::Lambda(hint, sort, _) = self.kind() else { return None };
        let var = Var::fresh(hint.0.clone(), sort.clone());
        let body = self.apply_all(&[var.term()]);
        Some((var, body))
    }

    /// The variables of up to `count` nested binders, and what lies under them.
    pub fn open_many(&self, count: usize) -> (Vec<Var>, Term) {
        let (mut vars, mut body) = (Vec::new(), self);
        while let (Kind::Lambda(hint, sort, inner), true) = (body.kind(), vars.len() < count) {
            vars.push(Var::fresh(hint.0.clone(), sort.clone()));
            body = inner;
        }
        let body = self.apply_all(&vars.iter().map(Var::term).collect::<Vec<_>>());
        (vars, body)
    }

    fn shift(&self, by: u32, depth: u32) -> Term {
        match self.kind() {
            _ if by == 0 || self.0.loose <= depth => self.clone(),
            Kind::Bound(index, sort) => Term::new(Kind::Bound(index + by, sort.clone()), sort.clone()),
            _ => self.rebuild(|child, under| child.shift(by, depth + under)),
        }
    }

    /// Puts `values` for the indices from `depth` up, the last one for `depth`, and closes the gap.
    #[inline]
    pub(crate) fn instantiate(&self, values: &[Term], depth: u32) -> Term {
        if self.0.loose <= depth || values.is_empty() {
            self.clone()
        } else {
            self.instantiate_loose(values, depth)
        }
    }

    fn instantiate_loose(&self, values: &[Term], depth: u32) -> Term {
        match self.kind() {
            Kind::Bound(index, sort) => match values.iter().rev().nth((index - depth) as usize) {
                Some(value) => value.shift(depth, 0),
                None => Term::new(Kind::Bound(index - values.len() as u32, sort.clone()), sort.clone()),
            },
            _ => self.rebuild(|child, under| child.instantiate(values, depth + under)),
        }
    }

    /// Applies the term to each argument in turn. Its leading binders take theirs in one pass.
    pub fn apply_all(&self, args: &[Term]) -> Term {
        let (mut body, mut taken) = (self, 0);
        while let (Kind::Lambda(_, sort, inner), Some(arg)) = (body.kind(), args.get(taken))
            && body.is_sorted()
            && arg.sort().fits(sort)
        {
            (body, taken) = (inner, taken + 1);
        }
        args[taken..].iter().fold(body.instantiate(&args[..taken], 0), |function, arg| function.apply(arg))
    }

    /// What lies under a run of binders or quantifiers, one for each of `values`. Without such a run, or if a value
    /// does not fit, the result is ill sorted.
    pub fn under_binders(&self, values: &[Term]) -> Term {
        let body = values.iter().try_fold(self, |term, value| {
            let binder =
                if let Some((Op::Forall | Op::Exists, [binder])) = term.view() { binder } else { term };
            match binder.kind() {
                Kind::Lambda(_, sort, body) if value.sort().fits(sort) => Some(body),
                _ => None,
            }
        });
        body.map_or_else(|| Term::op(Op::Not, []), |body| body.instantiate(values, 0))
    }

    /// Puts an index for each of `vars`, which are to be bound in this order.
    pub(crate) fn abstract_over(&self, vars: &[Var]) -> Term {
        fn go(term: &Term, bits: u64, least: u64, depth: u32, index: &impl Fn(&Var) -> Option<u32>) -> Term {
            match term.kind() {
                _ if term.0.scope <= least || term.0.variables & bits == 0 => term.clone(),
                Kind::Var(var) => index(var).map_or_else(
                    || term.clone(),
                    |index| Term::new(Kind::Bound(depth + index, var.sort.clone()), term.sort().clone()),
                ),
                _ => term.rebuild(|child, under| go(child, bits, least, depth + under, index)),
            }
        }
        if let [only] = vars {
            return go(self, 1 << (only.id % 64), only.id, 0, &|var| (var == only).then_some(0));
        }
        let indices: FxHashMap<&Var, u32> = vars.iter().zip((0..vars.len() as u32).rev()).collect();
        let (bits, least) = vars
            .iter()
            .fold((0, u64::MAX), |(bits, least), var| (bits | 1 << (var.id % 64), least.min(var.id)));
        go(self, bits, least, 0, &|var| indices.get(var).copied())
    }

    fn may_mention(&self, var: &Var) -> bool {
        self.0.scope > var.id && self.0.variables & (1 << (var.id % 64)) != 0
    }

    pub fn mentions(&self, var: &Var) -> bool {
        self.may_mention(var)
            && (self.as_var() == Some(var) || self.children().iter().any(|c| c.mentions(var)))
    }

    fn may_contain(&self, part: &Term) -> bool {
        self.size() >= part.size()
            && self.0.scope >= part.0.scope
            && part.0.variables & !self.0.variables == 0
    }

    pub fn contains(&self, part: &Term) -> bool {
        self.may_contain(part) && (self == part || self.children().iter().any(|child| child.contains(part)))
    }

    /// Puts `new` for every occurrence of `old`. Terms with loose indices are never moved.
    pub fn replace(&self, old: &Term, new: &Term) -> Term {
        if !self.may_contain(old) || old.0.loose > 0 || new.0.loose > 0 {
            self.clone()
        } else if self == old {
            new.clone()
        } else {
            self.rebuild(|child, _| child.replace(old, new))
        }
    }

    /// Replaces, all at once, the variables numbered `from` or more for which `value` has a term.
    pub fn substitute(&self, from: u64, value: &impl Fn(&Var) -> Option<Term>) -> Term {
        match self.kind() {
            _ if self.is_within(from) => self.clone(),
            Kind::Var(var) => value(var).filter(|new| new.0.loose == 0).unwrap_or_else(|| self.clone()),
            _ => self.rebuild(|child, _| child.substitute(from, value)),
        }
    }

    pub fn free_variables(&self) -> BTreeSet<Var> {
        fn go(term: &Term, found: &mut BTreeSet<Var>) {
            match term.kind() {
                _ if term.is_within(0) => {}
                Kind::Var(var) => drop(found.insert(var.clone())),
                _ => term.children().iter().for_each(|child| go(child, found)),
            }
        }
        let mut found = BTreeSet::new();
        go(self, &mut found);
        found
    }

    /// The sort variables of the term, in order of name.
    pub fn sort_variables(&self) -> Vec<Name> {
        fn go(term: &Term, found: &mut BTreeSet<Name>) {
            match term.kind() {
                Kind::Var(Var { sort, .. }) | Kind::Lambda(_, sort, _) => sort.collect_variables(found),
                Kind::Op(Op::Const(_, sorts), _) => {
                    sorts.iter().for_each(|sort| sort.collect_variables(found))
                }
                _ => {}
            }
            term.children().iter().for_each(|child| go(child, found));
        }
        let mut found = BTreeSet::new();
        go(self, &mut found);
        found.into_iter().collect()
    }

    /// Instantiates the sort variables of a term that has no free variables.
    pub(crate) fn substitute_sorts(&self, names: &[Name], sorts: &[Sort]) -> Term {
        let at = |sort: &Sort| sort.substitute(names, sorts);
        match self.kind() {
            _ if names.is_empty() => self.clone(),
            Kind::Bound(index, sort) => Term::new(Kind::Bound(*index, at(sort)), at(sort)),
            Kind::Lambda(hint, sort, body) => {
                Term::binder(hint.clone(), at(sort), body.substitute_sorts(names, sorts))
            }
            Kind::Op(Op::Const(def, args), _) => {
                Term::op(Op::Const(def.clone(), args.iter().map(at).collect()), [])
            }
            _ => self.rebuild(|child, _| child.substitute_sorts(names, sorts)),
        }
    }
}
