//! The operational semantics of programs, on concrete values.
//!
//! This judges the kernel, so it shares only the syntax with it: binding, evaluation order and every reduction
//! are written again here.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use caliper_logic::eval::{eval, unfold};
use caliper_logic::program::{Binary, Form, Pattern};
use caliper_logic::{Constructor, Number, Op, Sort, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

/// An integer may have this many bits.
const MAX_BITS: u64 = 1 << 20;
/// How deep a value may be nested.
const MAX_DEPTH: u32 = 1 << 20;
/// How many cells, tapes and frames a configuration may have.
const MAX_HELD: u64 = 1 << 24;
/// Parts are shared, so an expression may be exponentially larger as a tree. This many nodes of it are shown.
const MAX_SHOWN: u32 = 300_000;
/// An expression of up to this many nodes is compared without remembering its parts.
const SMALL: u32 = 1_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Shape {
    Int(Number),
    Bool(bool),
    Unit,
    Loc(usize),
    Label(usize),
    Form(Form, Vec<Expr>),
}

impl Shape {
    fn parts(&self) -> &[Expr] {
        if let Shape::Form(_, parts) = self { parts } else { &[] }
    }
}

#[derive(Debug)]
struct Node {
    shape: Shape,
    hash: u64,
    /// One more than the largest free variable.
    free: u32,
    /// The nodes that it has as a tree, as far as they can be counted.
    size: u32,
    depth: u32,
    is_value: bool,
    has_address: bool,
    /// The name that a program gave it.
    name: Option<Term>,
}

#[derive(Clone, Debug)]
pub struct Expr(Rc<Node>);

impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.equals(other, &mut FxHashSet::default())
    }
}

impl Eq for Expr {}

impl Hash for Expr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

fn width(pattern: &Pattern) -> u32 {
    if let Pattern::Pair(parts) = pattern { width(&parts.0) + width(&parts.1) } else { 1 }
}

fn bound_in(form: &Form, operand: usize) -> u32 {
    match form {
        Form::Function(..) => 2,
        Form::Let(pattern) if operand == 1 => width(pattern),
        Form::Case(..) if operand > 0 => 1,
        _ => 0,
    }
}

impl Expr {
    fn new(shape: Shape) -> Expr {
        Expr::named(shape, None)
    }

    fn named(shape: Shape, name: Option<Term>) -> Expr {
        let mut hasher = FxHasher::default();
        shape.hash(&mut hasher);
        let (free, is_value, has_address) = match &shape {
            Shape::Form(Form::Variable(index), _) => (index + 1, false, false),
            Shape::Form(form, parts) => {
                let free = parts
                    .iter()
                    .enumerate()
                    .map(|(i, part)| part.0.free.saturating_sub(bound_in(form, i)))
                    .max()
                    .unwrap_or(0);
                let is_value = match form {
                    Form::Function(..) => free == 0,
                    Form::Pair | Form::Inl | Form::Inr => parts.iter().all(|part| part.0.is_value),
                    _ => false,
                };
                (free, is_value, parts.iter().any(|part| part.0.has_address))
            }
            _ => (0, true, matches!(shape, Shape::Loc(_) | Shape::Label(_))),
        };
        let parts = shape.parts().iter();
        let (size, depth) = parts.fold((1u32, 1), |(size, depth), Expr(part)| {
            (size.saturating_add(part.size), depth.max(part.depth + 1))
        });
        Expr(Rc::new(Node { shape, hash: hasher.finish(), free, size, depth, is_value, has_address, name }))
    }

    /// `met` has the pairs of large parts that have been compared already.
    fn equals(&self, other: &Expr, met: &mut FxHashSet<(*const Node, *const Node)>) -> bool {
        let pair = (Rc::as_ptr(&self.0), Rc::as_ptr(&other.0));
        match (&self.0.shape, &other.0.shape) {
            _ if pair.0 == pair.1 => true,
            _ if (self.0.hash, self.0.size) != (other.0.hash, other.0.size) => false,
            _ if self.0.size > SMALL && !met.insert(pair) => true,
            (Shape::Form(form, parts), Shape::Form(other, others)) => {
                form == other
                    && parts.len() == others.len()
                    && parts.iter().zip(others).all(|(part, other)| part.equals(other, met))
            }
            (shape, other) => shape == other,
        }
    }

    /// The words that it takes beyond the first, if it is an integer.
    fn extra_words(&self) -> u64 {
        if let Shape::Int(number) = &self.0.shape { number.bits() / 64 } else { 0 }
    }

    /// Reads a program. It fails with the part that is not concrete.
    pub fn of(term: &Term) -> Result<Expr, Term> {
        fn read(term: &Term, names: &mut FxHashMap<Term, Expr>) -> Result<Expr, Term> {
            let mut form = |form: Form, parts: &[Term]| {
                Ok(Expr::new(Shape::Form(
                    form,
                    parts.iter().map(|part| read(part, names)).collect::<Result<_, _>>()?,
                )))
            };
            match term.view().ok_or_else(|| term.clone())? {
                (Op::Program(Form::Value) | Op::Construct(Constructor::Closure), [inner]) => {
                    read(inner, names)
                }
                (Op::Program(Form::Code(own, parameter)), body) => {
                    form(Form::Function(own.clone(), parameter.clone()), body)
                }
                (Op::Program(other), parts) => form(other.clone(), parts),
                (Op::Construct(Constructor::ValPair), parts) => form(Form::Pair, parts),
                (Op::Construct(Constructor::Inl), parts) => form(Form::Inl, parts),
                (Op::Construct(Constructor::Inr), parts) => form(Form::Inr, parts),
                (Op::Construct(Constructor::Unit), _) => Ok(Expr::new(Shape::Unit)),
                (Op::Construct(Constructor::Int), [data]) => eval(data)
                    .as_number()
                    .map(|n| Expr::new(Shape::Int(n.clone())))
                    .ok_or_else(|| data.clone()),
                (Op::Construct(Constructor::Bool), [data]) => {
                    eval(data).as_bool().map(|b| Expr::new(Shape::Bool(b))).ok_or_else(|| data.clone())
                }
                (Op::Const(definition, _), _) if definition.is_program() => {
                    if !names.contains_key(term) {
                        let body = read(&unfold(term).ok_or_else(|| term.clone())?, names)?;
                        names.insert(term.clone(), Expr::named(body.0.shape.clone(), Some(term.clone())));
                    }
                    Ok(names[term].clone())
                }
                _ => Some(eval(term))
                    .filter(|value| value != term)
                    .map_or_else(|| Err(term.clone()), |value| read(&value, names)),
            }
        }
        read(term, &mut FxHashMap::default())
    }

    /// The expression as a term for printing, with variables `l0`, `α0`, … for its locations and labels.
    /// What is too much to show becomes `…`.
    pub fn term(&self) -> Term {
        self.shown(&mut { MAX_SHOWN })
    }

    fn shown(&self, nodes_left: &mut u32) -> Term {
        let Some(fewer) = nodes_left.checked_sub(1) else {
            let hint = caliper_logic::Hint("…".into());
            return Var { id: Var::FIRST_FRESH / 2 - 1, sort: Sort::Val, hint }.term().expr();
        };
        *nodes_left = fewer;
        let address = |stem: &str, index: usize, sort: Sort, kind: Constructor| {
            let id = Var::FIRST_FRESH / 2 + 2 * index as u64 + u64::from(sort == Sort::Label);
            Var { id, sort, hint: caliper_logic::Hint(format!("{stem}{index}").into()) }
                .term()
                .wrap(kind)
                .expr()
        };
        match (&self.0.name, &self.0.shape) {
            (Some(name), _) => {
                if *name.sort() == Sort::Val {
                    name.expr()
                } else {
                    name.clone()
                }
            }
            (_, Shape::Int(number)) => Term::number(number.clone()).wrap(Constructor::Int).expr(),
            (_, Shape::Bool(truth)) => Term::bool(*truth).wrap(Constructor::Bool).expr(),
            (_, Shape::Unit) => Term::unit().expr(),
            (_, Shape::Loc(index)) => address("l", *index, Sort::Loc, Constructor::Loc),
            (_, Shape::Label(index)) => address("α", *index, Sort::Label, Constructor::Label),
            (_, Shape::Form(form, parts)) => {
                form.clone().of(parts.iter().map(|part| part.shown(nodes_left)).collect::<Vec<_>>())
            }
        }
    }

    /// Puts values for the variables from `depth` up; the last value is for `depth` itself.
    fn substitute(&self, values: &[Expr], depth: u32) -> Expr {
        match &self.0.shape {
            Shape::Form(Form::Variable(index), _) if *index >= depth => {
                values[values.len() - 1 - (index - depth) as usize].clone()
            }
            Shape::Form(form, parts) if self.0.free > depth => Expr::new(Shape::Form(
                form.clone(),
                parts
                    .iter()
                    .enumerate()
                    .map(|(i, part)| part.substitute(values, depth + bound_in(form, i)))
                    .collect(),
            )),
            _ => self.clone(),
        }
    }

    fn parts_of(&self, form: &Form) -> Option<&[Expr]> {
        if let Shape::Form(own, parts) = &self.0.shape { (own == form).then_some(parts) } else { None }
    }

    fn with_part(&self, position: usize, part: Expr) -> Expr {
        let mut shape = self.0.shape.clone();
        if let Shape::Form(_, parts) = &mut shape {
            parts[position] = part;
        }
        Expr::new(shape)
    }
}

fn destructure(pattern: &Pattern, value: &Expr, values: &mut Vec<Expr>) -> Option<()> {
    let Pattern::Pair(patterns) = pattern else {
        values.push(value.clone());
        return Some(());
    };
    let parts = value.parts_of(&Form::Pair)?;
    destructure(&patterns.0, &parts[0], values).and_then(|()| destructure(&patterns.1, &parts[1], values))
}

fn binary(operator: Binary, left: &Shape, right: &Shape) -> Result<Shape, &'static str> {
    let order = match (left, right) {
        (Shape::Int(a), Shape::Int(b)) => Some(a.cmp(b)),
        (Shape::Bool(a), Shape::Bool(b)) => Some(a.cmp(b)),
        _ => None,
    };
    let ordered = |test: fn(std::cmp::Ordering) -> bool| {
        order.map(|order| Shape::Bool(test(order))).ok_or("an order compares two integers or two booleans")
    };
    match (operator, left, right) {
        (Binary::Eq | Binary::Ne, ..)
            if std::mem::discriminant(left) != std::mem::discriminant(right)
                || matches!(left, Shape::Form(..)) =>
        {
            Err("`==` and `!=` compare two integers, booleans, units, locations or labels")
        }
        (Binary::Eq | Binary::Ne, ..) => Ok(Shape::Bool((left == right) == (operator == Binary::Eq))),
        (Binary::Lt, ..) => ordered(|order| order.is_lt()),
        (Binary::Le, ..) => ordered(|order| order.is_le()),
        (Binary::Gt, ..) => ordered(|order| order.is_gt()),
        (Binary::Ge, ..) => ordered(|order| order.is_ge()),
        (Binary::Add, Shape::Int(a), Shape::Int(b)) => Ok(Shape::Int(a + b)),
        (Binary::Sub, Shape::Int(a), Shape::Int(b)) => Ok(Shape::Int(a - b)),
        (Binary::Mul, Shape::Int(a), Shape::Int(b)) => Ok(Shape::Int(a * b)),
        (_, Shape::Int(_), Shape::Int(b)) if b.is_zero() => Err("the divisor is 0"),
        (_, Shape::Int(a), Shape::Int(b)) => {
            let remainder = a - &(&(a / &b.abs()).floor() * &b.abs());
            Ok(Shape::Int(if operator == Binary::Mod { remainder } else { &(a - &remainder) / b }))
        }
        _ => Err("arithmetic needs integers"),
    }
}

/// A program with its heap and tapes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Configuration {
    /// The evaluation context, outermost first: each expression with the position of its hole, which holds `()`.
    frames: Vec<(Expr, usize)>,
    /// The redex, or the final value.
    focus: Expr,
    heap: Vec<Expr>,
    tapes: Vec<(Number, VecDeque<Number>)>,
}

/// What came of trying to take one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The program is a value.
    Halted,
    Stuck(&'static str),
    Stepped,
    /// The step was a call, so the program may be looping.
    Called,
    /// The step is a uniform draw from 0 to this bound; [`Configuration::resume`] completes it.
    Draws(Number),
    /// An integer, a value or the whole configuration has outgrown what is run.
    Overflowed,
}

impl Configuration {
    /// The program on the empty heap.
    pub fn new(program: &Expr) -> Configuration {
        let mut configuration =
            Configuration { frames: Vec::new(), focus: program.clone(), heap: Vec::new(), tapes: Vec::new() };
        configuration.refocus();
        configuration
    }

    pub fn focus(&self) -> &Expr {
        &self.focus
    }

    /// The whole program.
    pub fn program(&self) -> Expr {
        self.frames
            .iter()
            .rev()
            .fold(self.focus.clone(), |inner, (outer, hole)| outer.with_part(*hole, inner))
    }

    /// Roughly what it costs to copy or compare.
    pub fn size(&self) -> usize {
        1 + self.frames.len() + self.heap.len() + self.tapes.len()
    }

    /// Roughly what the next step costs, where a plain one costs 1.
    pub fn effort(&self) -> u64 {
        let parts = self.focus.0.shape.parts();
        match &self.focus.0.shape {
            Shape::Form(Form::Call | Form::Let(_) | Form::Case(..), _) => {
                let body = parts.iter().find(|part| part.0.free > 0).or(parts.first());
                1 + u64::from(body.map_or(0, |body| body.0.size).min(SMALL * SMALL) / SMALL)
            }
            _ => {
                let words: u64 = parts.iter().map(Expr::extra_words).sum();
                let is_product = matches!(
                    &self.focus.0.shape,
                    Shape::Form(Form::Binary(Binary::Mul | Binary::Div | Binary::Mod), _)
                );
                1 + words + if is_product { words * words / 64 } else { 0 }
            }
        }
    }

    /// The bound of each tape.
    pub fn tape_bounds(&self) -> impl Iterator<Item = &Number> {
        self.tapes.iter().map(|(bound, _)| bound)
    }

    /// Appends a presample to a tape. No program can do this; it is there to test erasure.
    pub fn presample(&mut self, tape: usize, entry: Number) {
        self.tapes[tape].1.push_back(entry);
    }

    /// Finds the next redex. Operands run from right to left.
    fn refocus(&mut self) {
        loop {
            if self.focus.0.is_value {
                let Some((outer, hole)) = self.frames.pop() else { return };
                self.focus = outer.with_part(hole, self.focus.clone());
                continue;
            }
            let Shape::Form(form, parts) = &self.focus.0.shape else { return };
            let strict = if matches!(form, Form::Let(_) | Form::If | Form::Case(..)) {
                &parts[..1]
            } else {
                &parts[..]
            };
            let Some(hole) = strict.iter().rposition(|part| !part.0.is_value) else { return };
            let inner = parts[hole].clone();
            self.frames.push((self.focus.with_part(hole, Expr::new(Shape::Unit)), hole));
            self.focus = inner;
        }
    }

    /// Completes a draw.
    pub fn resume(&mut self, outcome: Number) {
        self.focus = Expr::new(Shape::Int(outcome));
        self.refocus();
    }

    pub fn step(&mut self) -> Event {
        let redex = self.focus.clone();
        let (Shape::Form(form, parts), false) = (&redex.0.shape, redex.0.is_value) else {
            return Event::Halted;
        };
        let shapes: Vec<_> = parts.iter().map(|part| &part.0.shape).collect();
        let result = match (form, &shapes[..]) {
            (Form::Rand | Form::AllocTape | Form::TapeRand, [.., Shape::Int(bound)])
                if bound.is_negative() =>
            {
                Err("the bound is negative")
            }
            (Form::Rand, [Shape::Int(bound)]) => return Event::Draws(bound.clone()),
            (Form::TapeRand, [Shape::Label(label), Shape::Int(bound)]) => match Some(&mut self.tapes[*label])
                .filter(|(own, _)| own == bound)
                .and_then(|(_, entries)| entries.pop_front())
            {
                Some(entry) => Ok(Expr::new(Shape::Int(entry))),
                None => return Event::Draws(bound.clone()),
            },
            (Form::AllocTape, [Shape::Int(bound)]) => {
                self.tapes.push((bound.clone(), VecDeque::new()));
                Ok(Expr::new(Shape::Label(self.tapes.len() - 1)))
            }
            (Form::Rand | Form::AllocTape | Form::TapeRand, _) => {
                Err("a bound must be an integer, and `α` in `rand[α]` a label")
            }
            (Form::Alloc, _) => {
                self.heap.push(parts[0].clone());
                Ok(Expr::new(Shape::Loc(self.heap.len() - 1)))
            }
            (Form::Load, [Shape::Loc(location)]) => Ok(self.heap[*location].clone()),
            (Form::Store, [Shape::Loc(location), _]) => {
                self.heap[*location] = parts[1].clone();
                Ok(Expr::new(Shape::Unit))
            }
            (Form::Load | Form::Store, _) => Err("`!` and `<-` need a location"),
            _ => pure(form, parts, &shapes),
        };
        match result {
            Ok(next) if matches!(&next.0.shape, Shape::Int(number) if number.bits() > MAX_BITS) => {
                Event::Overflowed
            }
            Ok(next) if next.0.depth > MAX_DEPTH || self.size() as u64 > MAX_HELD => Event::Overflowed,
            Ok(next) => {
                self.focus = next;
                self.refocus();
                if *form == Form::Call { Event::Called } else { Event::Stepped }
            }
            Err(reason) => Event::Stuck(reason),
        }
    }

    /// The same configuration with only the cells and tapes that can be reached, numbered as they are found.
    pub fn canonical(&self) -> Configuration {
        self.renamed().0
    }

    /// The canonical configuration, and how many nodes were visited to find it.
    pub(crate) fn renamed(&self) -> (Configuration, usize) {
        let mut renamer = Renamer::default();
        let frames = self.frames.iter().map(|(outer, hole)| (renamer.rename(outer), *hole)).collect();
        let (focus, mut heap) = (renamer.rename(&self.focus), Vec::new());
        while let Some(&old) = renamer.cells.order.get(heap.len()) {
            heap.push(renamer.rename(&self.heap[old]));
        }
        let tapes = renamer.tapes.order.iter().map(|&old| self.tapes[old].clone()).collect();
        (Configuration { frames, focus, heap, tapes }, renamer.done.len())
    }
}

fn pure(form: &Form, parts: &[Expr], shapes: &[&Shape]) -> Result<Expr, &'static str> {
    match (form, shapes) {
        (Form::Call, [Shape::Form(Form::Function(..), body), _]) => Ok(body[0].substitute(parts, 0)),
        (Form::Call, _) => Err("only a function can be called"),
        (Form::Let(pattern), _) => {
            let mut values = Vec::new();
            destructure(pattern, &parts[0], &mut values)
                .ok_or("the pattern needs a tuple of its own shape")?;
            Ok(parts[1].substitute(&values, 0))
        }
        (Form::If, [Shape::Bool(truth), ..]) => Ok(parts[if *truth { 1 } else { 2 }].clone()),
        (Form::If, _) => Err("`if` needs a boolean"),
        (Form::Case(..), [Shape::Form(Form::Inl, inner), ..]) => Ok(parts[1].substitute(inner, 0)),
        (Form::Case(..), [Shape::Form(Form::Inr, inner), ..]) => Ok(parts[2].substitute(inner, 0)),
        (Form::Case(..), _) => Err("`match` needs `inl`, `inr`, `None` or `Some`"),
        (Form::Fst, [Shape::Form(Form::Pair, pair)]) => Ok(pair[0].clone()),
        (Form::Snd, [Shape::Form(Form::Pair, pair)]) => Ok(pair[1].clone()),
        (Form::Fst | Form::Snd, _) => Err("`fst` and `snd` need a pair"),
        (Form::Not, [Shape::Bool(truth)]) => Ok(Expr::new(Shape::Bool(!truth))),
        (Form::Not, _) => Err("`not` needs a boolean"),
        (Form::Negate, [Shape::Int(number)]) => Ok(Expr::new(Shape::Int(-number))),
        (Form::Binary(operator), [left, right]) => binary(*operator, left, right).map(Expr::new),
        _ => Err("arithmetic needs integers"),
    }
}

#[derive(Default)]
struct Numbering {
    order: Vec<usize>,
    numbers: FxHashMap<usize, usize>,
}

impl Numbering {
    fn of(&mut self, old: usize) -> usize {
        *self.numbers.entry(old).or_insert_with(|| {
            self.order.push(old);
            self.order.len() - 1
        })
    }
}

#[derive(Default)]
struct Renamer {
    cells: Numbering,
    tapes: Numbering,
    done: FxHashMap<*const Node, Expr>,
}

impl Renamer {
    fn rename(&mut self, expr: &Expr) -> Expr {
        if let Some(known) =
            (!expr.0.has_address).then_some(expr).or_else(|| self.done.get(&Rc::as_ptr(&expr.0)))
        {
            return known.clone();
        }
        let shape = match &expr.0.shape {
            Shape::Loc(old) => Shape::Loc(self.cells.of(*old)),
            Shape::Label(old) => Shape::Label(self.tapes.of(*old)),
            Shape::Form(form, parts) => {
                Shape::Form(form.clone(), parts.iter().map(|part| self.rename(part)).collect())
            }
            other => other.clone(),
        };
        let renamed = if shape == expr.0.shape { expr.clone() } else { Expr::new(shape) };
        self.done.insert(Rc::as_ptr(&expr.0), renamed.clone());
        renamed
    }
}
