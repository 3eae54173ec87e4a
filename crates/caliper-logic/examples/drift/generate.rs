//! Random programs. They are mostly well typed, so that they run for a while, and their probability of
//! halting depends on their result, so that a wrong value shows.

use std::sync::Arc;

use caliper_logic::program::{Binary, Form, Pattern};
use caliper_logic::{Constructor, Hint, Term};

#[derive(Clone, PartialEq)]
enum Type {
    Int,
    Bool,
    Unit,
    Cell,
    Tape,
    Pair(Box<[Type; 2]>),
    Sum(Box<[Type; 2]>),
    /// From `Int`.
    Function(Box<Type>),
    /// A function's own name, where calling it would rarely end.
    Hidden,
}

pub struct Generator {
    state: u64,
    /// The types of the variables in scope, innermost last.
    scope: Vec<Type>,
    /// Whether cells and tapes occur. Without them the kernel can run the whole program.
    has_heap: bool,
}

fn hint() -> Hint {
    Hint("x".into())
}

fn int(value: i64) -> Term {
    Term::int(value).wrap(Constructor::Int).expr()
}

fn variable(index: usize) -> Term {
    Form::Variable(index as u32).of([])
}

fn binary(operator: Binary, left: Term, right: Term) -> Term {
    Form::Binary(operator).of([left, right])
}

fn bind(value: Term, body: Term) -> Term {
    Form::Let(Pattern::Variable(hint())).of([value, body])
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        Generator { state: seed, scope: Vec::new(), has_heap: seed.is_multiple_of(2) }
    }

    /// Halts with probability `1 / (n % 7 + 1)`, where `n` is the result plus what is left in a cell.
    pub fn program(&mut self) -> Term {
        let result = if self.has_heap {
            let body = self.under(&[Type::Cell], |this| this.expr(&Type::Int, 3));
            bind(Form::Alloc.of([int(1)]), binary(Binary::Add, Form::Load.of([variable(0)]), body))
        } else {
            self.expr(&Type::Int, 3)
        };
        let sample = Form::Rand.of([binary(Binary::Mod, result, int(7))]);
        Form::If.of([binary(Binary::Eq, sample, int(0)), Term::unit().expr(), Form::Fst.of([int(0)])])
    }

    /// A number below `count`, from the high bits of a linear congruential generator.
    fn below(&mut self, count: usize) -> usize {
        self.state =
            self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as usize % count
    }

    fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    fn under(&mut self, bound: &[Type], body: impl FnOnce(&mut Self) -> Term) -> Term {
        self.scope.extend_from_slice(bound);
        let term = body(self);
        self.scope.truncate(self.scope.len() - bound.len());
        term
    }

    fn simple_type(&mut self) -> Type {
        let all = [Type::Int, Type::Int, Type::Bool, Type::Bool, Type::Unit, Type::Cell, Type::Tape];
        self.pick(if self.has_heap { &all } else { &all[..5] })
    }

    fn any_type(&mut self) -> Type {
        match self.below(8) {
            0 | 1 => Type::Pair(Box::new([self.any_type(), self.simple_type()])),
            2 => Type::Sum(Box::new([self.simple_type(), self.simple_type()])),
            3 => Type::Function(Box::new(self.simple_type())),
            _ => self.simple_type(),
        }
    }

    /// A pattern for a value of the type. The types of its variables join `bound`.
    fn pattern(&mut self, whole: &Type, bound: &mut Vec<Type>) -> Pattern {
        match whole {
            Type::Pair(parts) if self.below(4) > 0 => {
                Pattern::Pair(Arc::new((self.pattern(&parts[0], bound), self.pattern(&parts[1], bound))))
            }
            _ => {
                bound.push(whole.clone());
                Pattern::Variable(hint())
            }
        }
    }

    fn expr(&mut self, wanted: &Type, depth: usize) -> Term {
        let wrong = (self.below(60) == 0).then(|| self.any_type());
        let wanted = wrong.as_ref().unwrap_or(wanted);
        let known: Vec<_> =
            self.scope.iter().rev().enumerate().filter(|(_, own)| *own == wanted).map(|(i, _)| i).collect();
        if !known.is_empty() && self.below(depth + 1) == 0 && self.below(4) > 0 {
            variable(self.pick(&known))
        } else if depth > 0 && self.below(2) == 0 {
            self.elimination(wanted, depth - 1)
        } else {
            self.introduction(wanted, depth)
        }
    }

    /// A form that can have any type.
    fn elimination(&mut self, wanted: &Type, depth: usize) -> Term {
        let other = self.any_type();
        match self.below(8) {
            0 | 1 => {
                let (value, mut bound) = (self.expr(&other, depth), Vec::new());
                let pattern = self.pattern(&other, &mut bound);
                Form::Let(pattern).of([value, self.under(&bound, |this| this.expr(wanted, depth))])
            }
            2 => Form::If.of([&Type::Bool, wanted, wanted].map(|part| self.expr(part, depth))),
            3 => {
                let sides = [other, self.simple_type()];
                let scrutinee = self.expr(&Type::Sum(Box::new(sides.clone())), depth);
                let [left, right] = sides.map(|side| self.under(&[side], |this| this.expr(wanted, depth)));
                Form::Case(hint(), hint()).of([scrutinee, left, right])
            }
            4 if self.below(2) == 0 => {
                Form::Fst.of([self.expr(&Type::Pair(Box::new([wanted.clone(), other])), depth)])
            }
            4 => Form::Snd.of([self.expr(&Type::Pair(Box::new([other, wanted.clone()])), depth)]),
            5 if self.has_heap => {
                let store = self.store(depth);
                bind(store, self.under(&[Type::Unit], |this| this.expr(wanted, depth)))
            }
            _ => {
                let function = self.expr(&Type::Function(Box::new(wanted.clone())), depth);
                Form::Call.of([function, self.expr(&Type::Int, depth)])
            }
        }
    }

    fn store(&mut self, depth: usize) -> Term {
        Form::Store.of([self.expr(&Type::Cell, depth.min(1)), self.expr(&Type::Int, depth)])
    }

    /// A bound for `rand` or `tape`: small, and now and then negative.
    fn bound(&mut self, depth: usize) -> Term {
        match self.below(20) {
            0 => int(-1),
            1..5 => binary(Binary::Mod, self.expr(&Type::Int, depth), int(3)),
            _ => int(self.pick(&[0, 1, 1, 2])),
        }
    }

    /// A form that makes a value of the type.
    fn introduction(&mut self, wanted: &Type, depth: usize) -> Term {
        let less = depth.saturating_sub(1);
        match wanted {
            Type::Int if depth == 0 => int(self.below(13) as i64 - 5),
            Type::Int => self.arithmetic(less),
            Type::Bool if depth == 0 => Term::bool(self.below(2) == 0).wrap(Constructor::Bool).expr(),
            Type::Bool if self.below(5) == 0 => Form::Not.of([self.expr(&Type::Bool, less)]),
            Type::Bool => self.comparison(less),
            Type::Unit if depth > 0 && self.has_heap => self.store(less),
            Type::Unit | Type::Hidden => Term::unit().expr(),
            Type::Cell => Form::Alloc.of([self.expr(&Type::Int, less)]),
            Type::Tape => Form::AllocTape.of([self.bound(less)]),
            Type::Pair(parts) => Form::Pair.of([self.expr(&parts[0], less), self.expr(&parts[1], less)]),
            Type::Sum(sides) if self.below(2) == 0 => Form::Inl.of([self.expr(&sides[0], less)]),
            Type::Sum(sides) => Form::Inr.of([self.expr(&sides[1], less)]),
            Type::Function(result) => {
                let body = self.under(&[Type::Hidden, Type::Int], |this| this.body(result, less));
                Form::Function(hint(), hint()).of([body])
            }
        }
    }

    /// The body of a function, which may call itself until its argument is small, or until a coin says so.
    fn body(&mut self, result: &Type, depth: usize) -> Term {
        let last = self.expr(result, depth);
        let done = match self.below(4) {
            0 => binary(Binary::Le, variable(0), int(0)),
            1 => binary(Binary::Eq, Form::Rand.of([int(1)]), int(0)),
            _ => return last,
        };
        Form::If.of([done, last, Form::Call.of([variable(1), binary(Binary::Sub, variable(0), int(2))])])
    }

    fn arithmetic(&mut self, depth: usize) -> Term {
        match self.below(if self.has_heap { 12 } else { 8 }) {
            0 => Form::Rand.of([self.bound(depth)]),
            1 => {
                // The parser reads the negation of a numeral as a numeral.
                let operand = self.expr(&Type::Int, depth);
                if operand.as_value().is_some() { operand } else { Form::Negate.of([operand]) }
            }
            2..8 => {
                let operator = self.pick(&[Binary::Add, Binary::Sub, Binary::Mul, Binary::Div, Binary::Mod]);
                binary(operator, self.expr(&Type::Int, depth), self.expr(&Type::Int, depth))
            }
            8 | 9 => Form::Load.of([self.expr(&Type::Cell, depth)]),
            10 => Form::TapeRand.of([self.expr(&Type::Tape, depth), self.bound(depth)]),
            _ => {
                let test = self.comparison(depth);
                Form::If.of([test, int(1), int(4)])
            }
        }
    }

    fn comparison(&mut self, depth: usize) -> Term {
        use Binary::{Eq, Ge, Gt, Le, Lt, Ne};
        let operands = self.simple_type();
        let is_ordered = matches!(operands, Type::Int | Type::Bool) || self.below(8) == 0;
        let operator = self.pick(if is_ordered { &[Eq, Ne, Lt, Le, Gt, Ge][..] } else { &[Eq, Ne] });
        let left = self.expr(&operands, depth);
        let right = if self.below(4) == 0 { left.clone() } else { self.expr(&operands, depth) };
        binary(operator, left, right)
    }
}
