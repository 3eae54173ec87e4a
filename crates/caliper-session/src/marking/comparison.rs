//! Whether a statement of a submission is the assignment's, down to the definitions that it speaks of.

use std::collections::BTreeSet;

use caliper_logic::eval::unfold;
use caliper_logic::model::Chain;
use caliper_logic::{Constructor, Declared, Family, Kind, Name, Op, Sort, Term, Var};

/// Where two terms differ: in a named declaration, with the serials of its two versions, or else themselves.
pub type Difference = Option<(Name, u64, u64)>;

/// Compares terms from two checks, whose declarations are distinct objects even when they are the same.
#[derive(Default)]
struct Comparison {
    /// Pairs of declarations that are the same, or are being compared.
    matched: BTreeSet<(u64, u64)>,
}

fn require(condition: bool) -> Result<(), Difference> {
    if condition { Ok(()) } else { Err(None) }
}

impl Comparison {
    fn declarations<T>(
        &mut self,
        ours: &Declared<T>,
        theirs: &Declared<T>,
        contents: impl FnOnce(&mut Self) -> Result<(), Difference>,
    ) -> Result<(), Difference> {
        require(ours.name() == theirs.name())?;
        if ours == theirs || !self.matched.insert((ours.serial(), theirs.serial())) {
            return Ok(());
        }
        contents(self).map_err(|inner| inner.or(Some((ours.name().clone(), ours.serial(), theirs.serial()))))
    }

    fn families(&mut self, ours: &Family, theirs: &Family) -> Result<(), Difference> {
        let (Family::Declared(a), Family::Declared(b)) = (ours, theirs) else {
            return require(ours == theirs);
        };
        self.declarations(a, b, |this| {
            require(ours.parameters() == theirs.parameters() && a.variants().len() == b.variants().len())?;
            a.variants().iter().zip(b.variants()).try_for_each(|((name, fields), (other, others))| {
                require(name == other && fields.len() == others.len())?;
                fields.iter().zip(others).try_for_each(|((_, s), (_, t))| this.sorts(s, t))
            })
        })
    }

    fn sort_lists(&mut self, ours: &[Sort], theirs: &[Sort]) -> Result<(), Difference> {
        require(ours.len() == theirs.len())?;
        ours.iter().zip(theirs).try_for_each(|(s, t)| self.sorts(s, t))
    }

    fn sorts(&mut self, ours: &Sort, theirs: &Sort) -> Result<(), Difference> {
        match (ours, theirs) {
            (Sort::Data(f, xs), Sort::Data(g, ys)) => {
                self.families(f, g).and_then(|()| self.sort_lists(xs, ys))
            }
            (Sort::Fun(f), Sort::Fun(g)) if f.contractive == g.contractive => {
                self.sorts(&f.from, &g.from).and_then(|()| self.sorts(&f.to, &g.to))
            }
            _ => require(ours == theirs),
        }
    }

    fn operators(&mut self, ours: &Op, theirs: &Op) -> Result<(), Difference> {
        match (ours, theirs) {
            (Op::Const(a, xs), Op::Const(b, ys)) => {
                self.sort_lists(xs, ys)?;
                self.declarations(a, b, |this| {
                    let body = |definition: &Declared<caliper_logic::Definition>| {
                        unfold(&Term::op(
                            Op::Const(
                                definition.clone(),
                                definition.sort_parameters().iter().cloned().map(Sort::Var).collect(),
                            ),
                            [],
                        ))
                        .ok_or(None)
                    };
                    require(a.recursion() == b.recursion())?;
                    this.sorts(a.sort(), b.sort())?;
                    this.terms(&body(a)?, &body(b)?)
                })
            }
            (Op::Spec(a), Op::Spec(b)) | (Op::ModelHalts(a), Op::ModelHalts(b)) => {
                self.declarations(a, b, |this| {
                    let step = |model: &Declared<caliper_logic::Model>| {
                        let vars: Vec<_> =
                            model.signature().iter().map(|sort| Var::fresh("x", sort.clone())).collect();
                        let mut parameters: Vec<_> = vars.iter().map(Var::term).collect();
                        let state = parameters.pop().ok_or(None)?;
                        Ok::<_, Difference>(Term::lambda_many(
                            &vars,
                            &Chain { model: model.clone(), parameters }.step(&state),
                        ))
                    };
                    this.terms(&step(a)?, &step(b)?)
                })
            }
            (Op::Match(f), Op::Match(g)) => self.families(f, g),
            (
                Op::Construct(c @ Constructor::Declared(_, i)),
                Op::Construct(d @ Constructor::Declared(_, j)),
            ) => self.families(&c.family(), &d.family()).and_then(|()| require(i == j)),
            _ => require(ours == theirs),
        }
    }

    fn terms(&mut self, ours: &Term, theirs: &Term) -> Result<(), Difference> {
        match (ours.kind(), theirs.kind()) {
            (Kind::Bound(i, _), Kind::Bound(j, _)) => require(i == j)?,
            (Kind::Lambda(_, s, _), Kind::Lambda(_, t, _)) => self.sorts(s, t)?,
            (Kind::Op(f, xs), Kind::Op(g, ys)) if xs.len() == ys.len() => self.operators(f, g)?,
            _ => return Err(None),
        }
        ours.children().iter().zip(theirs.children()).try_for_each(|(x, y)| self.terms(x, y))
    }
}

pub fn compare(ours: &Term, theirs: &Term) -> Result<(), Difference> {
    Comparison::default().terms(ours, theirs)
}
