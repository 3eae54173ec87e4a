//! Programs.

use caliper_logic::program::{Binary, Form, Pattern};
use caliper_logic::{Constructor, Hint, Op, Term};
use pretty::RcDoc;

use super::{
    Doc, Writer, call, commas, concat, conditional, enclosed, hang, matching, parenthesised, text,
    unused_name,
};
use crate::sugar::{as_flip, uses_variable};

// The levels, loosest first. `let`, `fun` and `;` are at level 0.
const CONDITIONAL: u8 = 1;
const STORE: u8 = 2;
const COMPARISON: u8 = 4;
const NEGATION: u8 = 7;
const APPLICATION: u8 = 8;
const ATOM: u8 = 9;

/// The positions that lead from an expression to the subexpression to be marked.
type Path<'p> = Option<&'p [usize]>;

fn inside(path: Path<'_>, position: usize) -> Path<'_> {
    path?.split_first().filter(|(first, _)| **first == position).map(|(_, rest)| rest)
}

/// The form and operands of an expression. A value that a program can spell is seen as that program.
fn shape(expr: &Term) -> Option<(Form, Vec<Term>)> {
    let (Op::Program(form), args) = expr.view()? else { return None };
    let spelt = |form, fields: &[Term]| Some((form, fields.iter().map(Term::expr).collect()));
    match expr.as_value().and_then(Term::view) {
        Some((Op::Construct(Constructor::ValPair), fields)) => spelt(Form::Pair, fields),
        Some((Op::Construct(Constructor::Inl), fields)) => spelt(Form::Inl, fields),
        Some((Op::Construct(Constructor::Inr), fields)) => spelt(Form::Inr, fields),
        Some((Op::Construct(Constructor::Closure), [code])) => match code.view() {
            Some((Op::Program(Form::Code(own, parameter)), body)) => {
                Some((Form::Function(own.clone(), parameter.clone()), body.to_vec()))
            }
            _ => Some((form.clone(), args.to_vec())),
        },
        _ => Some((form.clone(), args.to_vec())),
    }
}

/// The test and the body of a `while` loop.
fn as_loop(function: &Term, argument: &Term) -> Option<(Term, Term)> {
    let unit = Term::unit().expr();
    let (Form::Function(..), round) = shape(function).filter(|_| *argument == unit)? else { return None };
    let (Op::Program(Form::If), [test, more, done]) = round[0].view()? else { return None };
    let (Op::Program(Form::Let(Pattern::Variable(_))), [body, again]) = more.view()? else { return None };
    let is_loop = *done == unit && *again == Form::Call.of([Form::Variable(2).of([]), unit]);
    (is_loop && [test, body].iter().all(|part| !uses_variable(part, 0) && !uses_variable(part, 1)))
        .then(|| (test.clone(), body.clone()))
}

/// Whether a program uses the variable of some `let _`. `blanks` says which of the variables in scope are such.
fn uses_blank(expr: &Term, blanks: &mut Vec<bool>) -> bool {
    let Some((Op::Program(form), args)) = expr.view() else {
        return expr.children().iter().any(|part| uses_blank(part, blanks));
    };
    if let Form::Variable(index) = form {
        return blanks.iter().rev().nth(*index as usize) == Some(&true);
    }
    let (is_blank, outer) =
        (matches!(form, Form::Let(Pattern::Variable(hint)) if &*hint.0 == "_"), blanks.len());
    args.iter().enumerate().any(|(position, arg)| {
        blanks.resize(outer + form.binds(position) as usize, is_blank);
        let is_used = uses_blank(arg, blanks);
        blanks.truncate(outer);
        is_used
    })
}

fn binary(operator: Binary) -> (&'static str, u8) {
    match operator {
        Binary::Add => ("+", 5),
        Binary::Sub => ("-", 5),
        Binary::Mul => ("*", 6),
        Binary::Div => ("/", 6),
        Binary::Mod => ("%", 6),
        Binary::Eq => ("==", COMPARISON),
        Binary::Ne => ("!=", COMPARISON),
        Binary::Lt => ("<", COMPARISON),
        Binary::Le => ("<=", COMPARISON),
        Binary::Gt => (">", COMPARISON),
        Binary::Ge => (">=", COMPARISON),
    }
}

impl Writer<'_> {
    /// A whole program. `marked` leads to its redex.
    pub(super) fn program(&mut self, expr: &Term, marked: Option<Vec<usize>>) -> Doc {
        let outer = self.bound.len();
        let before = std::mem::replace(&mut self.blanks_are_unused, !uses_blank(expr, &mut Vec::new()));
        let doc = self.expr(expr, 0, marked.as_deref());
        self.blanks_are_unused = before;
        self.bound.truncate(outer);
        doc
    }

    /// A program before a postcondition: one that would run on into it gets parentheses.
    pub(super) fn subject(&mut self, expr: &Term, marked: Option<Vec<usize>>) -> Doc {
        parenthesised(
            matches!(shape(expr), Some((Form::Let(_) | Form::Function(..), _))),
            self.program(expr, marked),
        )
    }

    /// Binds the variable that will have the index `index` in `body`, and returns its name.
    fn bind(&mut self, hint: &Hint, body: &Term, index: u32) -> String {
        let hides_outer = |name: &str| {
            let outer = self.bound.iter().rev().position(|bound| &**bound == name);
            outer.is_some_and(|outer| uses_variable(body, index + 1 + outer as u32))
        };
        let name = match &*hint.0 {
            "_" if !uses_variable(body, index) => "_".into(),
            hint => unused_name(hint, |name| self.would_hide(name, body) || hides_outer(name)),
        };
        self.bound.push(name.clone());
        name.to_string()
    }

    /// Binds a pattern's variables; `after` more follow them before `body`.
    fn bind_pattern(&mut self, pattern: &Pattern, body: &Term, after: u32) -> String {
        match pattern {
            Pattern::Variable(hint) => self.bind(hint, body, after),
            Pattern::Pair(parts) => {
                let left = self.bind_pattern(&parts.0, body, after + parts.1.width());
                let left = left.strip_prefix('(').and_then(|left| left.strip_suffix(')')).unwrap_or(&left);
                format!("({left}, {})", self.bind_pattern(&parts.1, body, after))
            }
        }
    }

    fn expr(&mut self, expr: &Term, level: u8, path: Path<'_>) -> Doc {
        if self.is_full() {
            return self.symbol("…");
        }
        let depth = self.bound.len();
        let (own, doc, is_sugar) = match (as_flip(expr), shape(expr)) {
            (Some(sample), _) => {
                let label = sample
                    .children()
                    .get(1)
                    .map(|_| enclosed("[", self.expr(&sample.children()[0], 0, None), "]"));
                (ATOM, text("flip").append(label), true)
            }
            (_, Some((form, args))) => {
                let (own, doc) = self.form(&form, &args, path);
                (own, doc, false)
            }
            _ => (ATOM, self.term(expr, 0), false),
        };
        self.bound.truncate(depth);
        parenthesised(
            own < level,
            if path.is_some_and(|path| path.is_empty() || is_sugar) { doc.annotate(()) } else { doc },
        )
    }

    fn form(&mut self, form: &Form, args: &[Term], path: Path<'_>) -> (u8, Doc) {
        let operand = |this: &mut Self, position: usize, level: u8| {
            this.expr(&args[position], level, inside(path, position))
        };
        let primitive =
            |this: &mut Self, name: &str| (APPLICATION, call(text(name), [operand(this, 0, ATOM)]));
        match form {
            Form::Value => self.literal(&args[0]),
            Form::Variable(index) => {
                (ATOM, text(self.bound.iter().rev().nth(*index as usize).map_or("_", |name| name)))
            }
            Form::Function(own, parameter) | Form::Code(own, parameter) => {
                (0, self.function(own, parameter, &args[0]))
            }
            Form::Call => match as_loop(&args[0], &args[1]) {
                Some((test, body)) => {
                    self.bound.extend(["_".into(), "_".into()]);
                    let head = concat([text("while "), self.expr(&test, 0, None), text(" do")]);
                    (
                        ATOM,
                        concat([hang(head, self.expr(&body, 0, None)), RcDoc::line(), text("end")]).group(),
                    )
                }
                None => (APPLICATION, call(operand(self, 0, APPLICATION), [operand(self, 1, ATOM)])),
            },
            Form::Let(Pattern::Variable(hint))
                if &*hint.0 == "_" && (self.blanks_are_unused || !uses_variable(&args[1], 0)) =>
            {
                // An `if` may stand before `;`, but not one that ends in a `let`, so its branches are kept tight.
                let first = operand(self, 0, CONDITIONAL);
                self.bound.push("_".into());
                (0, concat([first, text(";"), RcDoc::line(), operand(self, 1, 0)]))
            }
            Form::Let(pattern) => {
                let value = operand(self, 0, 0);
                let head = hang(text(format!("let {} =", self.bind_pattern(pattern, &args[1], 0))), value);
                (0, concat([head, text(" in"), RcDoc::line(), operand(self, 1, 0)]))
            }
            Form::If => (
                CONDITIONAL,
                conditional(
                    operand(self, 0, 0),
                    operand(self, 1, CONDITIONAL),
                    operand(self, 2, CONDITIONAL),
                ),
            ),
            Form::Case(left, right) => {
                let scrutinee = operand(self, 0, 0);
                let mut arm = |hint: &Hint, position: usize| {
                    let (name, body) = (self.bind(hint, &args[position], 0), operand(self, position, 0));
                    self.bound.pop();
                    (name, body)
                };
                let ((left, on_left), (right, on_right)) = (arm(left, 1), arm(right, 2));
                let (left, right) = if left == "_" {
                    ("None".into(), format!("Some {right}"))
                } else {
                    (format!("inl {left}"), format!("inr {right}"))
                };
                (ATOM, matching(scrutinee, vec![(text(left), on_left), (text(right), on_right)]))
            }
            Form::Pair => (ATOM, enclosed("(", commas(self.components(args, path)), ")")),
            Form::Inl if args[0] == Term::unit().expr() => (ATOM, text("None")),
            Form::Inl => primitive(self, "inl"),
            Form::Inr => primitive(self, "Some"),
            Form::Fst => primitive(self, "fst"),
            Form::Snd => primitive(self, "snd"),
            Form::Not => primitive(self, "not"),
            Form::Alloc => primitive(self, "ref"),
            Form::Rand => primitive(self, "rand"),
            Form::AllocTape => primitive(self, "tape"),
            // `-1` is a literal, so the negation of one keeps its parentheses.
            Form::Negate => (
                NEGATION,
                text("-").append(operand(
                    self,
                    0,
                    if args[0].as_value().is_some() { ATOM + 1 } else { APPLICATION },
                )),
            ),
            Form::Load => (ATOM, text("!").append(operand(self, 0, ATOM))),
            Form::TapeRand => {
                (APPLICATION, call(enclosed("rand[", operand(self, 0, 0), "]"), [operand(self, 1, ATOM)]))
            }
            Form::Store => {
                let (location, value) = (operand(self, 0, STORE + 1), operand(self, 1, STORE));
                (STORE, self.infix(location, "<-", value))
            }
            Form::Binary(operator) => {
                let (symbol, level) = binary(*operator);
                let (left, right) =
                    (operand(self, 0, level + u8::from(level == COMPARISON)), operand(self, 1, level + 1));
                (level, self.infix(left, symbol, right))
            }
        }
    }

    fn components(&mut self, pair: &[Term], path: Path<'_>) -> Vec<Doc> {
        let mut parts = match shape(&pair[0]) {
            Some((Form::Pair, inner)) => self.components(&inner, inside(path, 0)),
            _ => vec![self.expr(&pair[0], 0, inside(path, 0))],
        };
        parts.push(self.expr(&pair[1], 0, inside(path, 1)));
        parts
    }

    fn function(&mut self, own: &Hint, parameter: &Hint, body: &Term) -> Doc {
        let mut head = if uses_variable(body, 1) {
            format!("rec {}", self.bind(own, body, 1))
        } else {
            self.bound.push("_".into());
            "fun".into()
        };
        let (mut parameter, mut body) = (parameter.clone(), body.clone());
        loop {
            head += &format!(" {}", self.bind(&parameter, &body, 0));
            match shape(&body) {
                Some((Form::Function(_, next), inner)) if !uses_variable(&inner[0], 1) => {
                    self.bound.push("_".into());
                    (parameter, body) = (next, inner[0].clone());
                }
                _ => return hang(text(head + " =>"), self.expr(&body, 0, None)),
            }
        }
    }

    /// A value that is no pair, injection or closure.
    fn literal(&mut self, value: &Term) -> (u8, Doc) {
        let data = match value.view() {
            Some((Op::Construct(_), [data])) => data,
            _ => value,
        };
        let is_name =
            data.as_var().is_some() || matches!(data.view(), Some((Op::Const(..) | Op::Construct(_), [])));
        match data.as_number() {
            Some(number) => (if number.is_negative() { NEGATION } else { ATOM }, text(number.to_string())),
            None if is_name => (ATOM, self.term(data, 0)),
            None => (ATOM, text("#").append(self.term(data, super::term::ATOM))),
        }
    }
}
