//! A closed program, written for Caliper's parser and for Coq. A new [`Form`] must be added here to compile.

use caliper_logic::program::{Binary, Form, Pattern};
use caliper_logic::{Constructor, Op, Term};

fn view(term: &Term) -> (&Op, &[Term]) {
    term.view().expect("a generated program has no variables of the logic")
}

fn symbol(operator: Binary) -> &'static str {
    match operator {
        Binary::Add => "+",
        Binary::Sub => "-",
        Binary::Mul => "*",
        Binary::Div => "/",
        Binary::Mod => "%",
        Binary::Eq => "==",
        Binary::Ne => "!=",
        Binary::Lt => "<",
        Binary::Le => "<=",
        Binary::Gt => ">",
        Binary::Ge => ">=",
    }
}

fn source_pattern(pattern: &Pattern, depth: u32) -> String {
    match pattern {
        Pattern::Variable(_) => format!("x{depth}"),
        Pattern::Pair(parts) => {
            let (left, right) = &**parts;
            format!("({}, {})", source_pattern(left, depth), source_pattern(right, depth + left.width()))
        }
    }
}

/// The program under `depth` variables, each of which is named after its own depth.
pub fn source(term: &Term, depth: u32) -> String {
    let (op, operands) = view(term);
    let part = |position: usize| {
        let bound = if let Op::Program(form) = op { form.binds(position) } else { 0 };
        source(&operands[position], depth + bound)
    };
    let prefix = |word: &str| format!("({word} {})", part(0));
    let infix = |word: &str| format!("({} {word} {})", part(0), part(1));
    let form = match op {
        Op::Program(form) => form,
        Op::Number(number) => return format!("({number})"),
        Op::Construct(Constructor::True) => return "true".into(),
        Op::Construct(Constructor::False) => return "false".into(),
        Op::Construct(Constructor::Unit) => return "()".into(),
        Op::Construct(Constructor::ValPair) => &Form::Pair,
        Op::Construct(Constructor::Inl) => &Form::Inl,
        Op::Construct(Constructor::Inr) => &Form::Inr,
        Op::Construct(Constructor::Int | Constructor::Bool | Constructor::Closure) => &Form::Value,
        _ => panic!("{op:?} is no part of a generated program"),
    };
    match form {
        Form::Value => part(0),
        Form::Variable(index) => format!("x{}", depth - 1 - index),
        Form::Function(..) | Form::Code(..) => prefix(&format!("rec x{depth} x{} =>", depth + 1)),
        Form::Call => format!("({} {})", part(0), part(1)),
        Form::Let(pattern) => {
            format!("(let {} = {} in {})", source_pattern(pattern, depth), part(0), part(1))
        }
        Form::If => format!("(if {} then {} else {})", part(0), part(1), part(2)),
        Form::Case(..) => {
            format!(
                "(match {} with | inl x{depth} => {} | inr x{depth} => {} end)",
                part(0),
                part(1),
                part(2)
            )
        }
        Form::Pair => infix(","),
        Form::Inl => prefix("inl"),
        Form::Inr => prefix("inr"),
        Form::Fst => prefix("fst"),
        Form::Snd => prefix("snd"),
        Form::Not => prefix("not"),
        Form::Negate => prefix("-"),
        Form::Binary(operator) => infix(symbol(*operator)),
        Form::Alloc => prefix("ref"),
        Form::Load => prefix("!"),
        Form::Store => infix("<-"),
        Form::Rand => prefix("rand"),
        Form::TapeRand => format!("(rand[{}] {})", part(0), part(1)),
        Form::AllocTape => prefix("tape"),
    }
}

fn coq_pattern(pattern: &Pattern) -> String {
    match pattern {
        Pattern::Variable(_) => "Variable_".into(),
        Pattern::Pair(parts) => format!("(Both {} {})", coq_pattern(&parts.0), coq_pattern(&parts.1)),
    }
}

/// The program as an `expr` of `coq/semantics/Language.v`, whose forms have the kernel's names.
pub fn coq(term: &Term) -> String {
    let (op, operands) = view(term);
    let head = match op {
        Op::Number(number) => return format!("({number})%Z"),
        Op::Construct(Constructor::True) => return "true".into(),
        Op::Construct(Constructor::False) => return "false".into(),
        Op::Construct(Constructor::ValPair) => "PairV".into(),
        Op::Construct(constructor) => format!("{constructor:?}V"),
        Op::Program(Form::Code(..)) => return coq(&operands[0]),
        Op::Program(Form::Value) => "Val".into(),
        Op::Program(Form::Variable(index)) => format!("Var {index}"),
        Op::Program(Form::Function(..)) => "Function".into(),
        Op::Program(Form::Let(pattern)) => format!("Let {}", coq_pattern(pattern)),
        Op::Program(Form::If) => "If".into(),
        Op::Program(Form::Case(..)) => "Case".into(),
        Op::Program(Form::Binary(operator)) => format!("Bin (Binary {operator:?})"),
        Op::Program(form) => format!("{} {form:?}", if operands.len() == 1 { "Un" } else { "Bin" }),
        _ => panic!("{op:?} is no part of a generated program"),
    };
    format!("({head}{})", operands.iter().map(|operand| " ".to_string() + &coq(operand)).collect::<String>())
}
