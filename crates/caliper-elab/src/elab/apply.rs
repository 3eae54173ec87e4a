//! Names and applications.

use caliper_logic::{Constructor, Family, Name, Op, Sort, Term};
use caliper_syntax::Span;
use caliper_syntax::ast::{self, TermKind};

use super::coerce::common_sort;
use super::{Elaborator, Local};
use crate::built_in;
use crate::env::{Item, Space};
use crate::error::{Error, Kind, Result, count};

fn wrong_arity(name: &str, wanted: usize, given: usize, span: Span) -> Error {
    Error::new(Kind::Sort, format!("`{name}` takes {}, not {given}", count(wanted, "argument"))).at(span)
}

fn has_variables(sort: &Sort, names: &[Name]) -> bool {
    let mut found = Default::default();
    sort.collect_variables(&mut found);
    names.iter().any(|name| found.contains(name))
}

impl Elaborator<'_> {
    /// The variable called `name`, if there is one.
    pub(super) fn variable(&self, name: &str, span: Span) -> Result<Option<Term>> {
        match self.locals.find(name) {
            Some((_, Local::Logical(term))) => Ok(Some(term.clone())),
            Some((_, Local::Program)) => {
                let error = Error::new(
                    Kind::Name,
                    format!("`{name}` is bound by the program, so a term of the logic cannot mention it"),
                );
                Err(error
                    .at(span)
                    .help("values are closed; leave out the `#` to let the program compute with it"))
            }
            None => Ok(self.variables.get(name).cloned()),
        }
    }

    pub(super) fn unknown_name(&self, name: &str, span: Span) -> Error {
        if name == "_" {
            return Error::new(Kind::Name, "`_` stands for nothing here").at(span);
        }
        if matches!(name, "final" | "stuck") {
            return Error::new(
                Kind::Name,
                format!("`{name}` is no term: it can only be a model's whole step"),
            )
            .at(span)
            .help(format!("give it a case of its own, with a guard: `| n if n = 0 => {name}`"));
        }
        let locals = self.locals.names_from(0).chain(self.variables.keys()).map(|local| &**local);
        let known = locals
            .chain(self.env.names_like(Space::Term, name))
            .chain(built_in::FUNCTIONS.map(|(built_in, _)| built_in));
        Error::new(Kind::Name, format!("unknown name `{name}`")).at(span).suggest(name, known)
    }

    pub(super) fn application(
        &mut self,
        head: &ast::Term,
        args: &[ast::Term],
        expected: Option<&Sort>,
    ) -> Result<Term> {
        let span = args.last().map_or(head.span, |last| head.span.to(last.span));
        let TermKind::Name(name) = &head.node else {
            let function = self.term(head, None)?;
            return self.apply_to(function, args);
        };
        if let Some(variable) = self.variable(name, head.span)? {
            return self.apply_to(variable, args);
        }
        self.check_homonym(Space::Term, name, head.span);
        let entry = self.env.find(Space::Term, name).map_err(|error| error.at(head.span))?;
        match entry.map(|entry| &entry.item) {
            Some(Item::Constructor(_)) if built_in::is_function(name) && expected == Some(&Sort::Val) => {
                self.built_in(name, args, expected, span)
            }
            Some(Item::Constructor(constructor)) => {
                let family = constructor.family();
                let whole = family.at(family.parameters().iter().cloned().map(Sort::Var).collect());
                let fields = constructor.fields(&whole);
                if fields.len() != args.len() {
                    return Err(wrong_arity(name, fields.len(), args.len(), span));
                }
                let (_, args) = self.instantiate(family.parameters(), &fields, &whole, args, expected)?;
                self.sorted(Term::construct(constructor.clone(), args), span, || {
                    format!("the fields of `{name}` must be data")
                })
            }
            Some(Item::Definition(definition)) => {
                let (mut parameters, mut result) = (Vec::new(), definition.sort());
                while let (Sort::Fun(arrow), true) = (result, parameters.len() < args.len()) {
                    parameters.push(arrow.from.clone());
                    result = &arrow.to;
                }
                if parameters.len() < args.len() {
                    let error = wrong_arity(name, parameters.len(), args.len(), span);
                    return Err(if definition.is_program() {
                        error.help("a program runs only inside `rwp`, a triple or `halts[…]`")
                    } else {
                        error
                    });
                }
                let (sorts, args) =
                    self.instantiate(definition.sort_parameters(), &parameters, result, args, expected)?;
                if !sorts.is_empty()
                    && definition.sort().substitute(definition.sort_parameters(), &sorts).is_oversized()
                {
                    let message = format!("the sort of `{name}` has more than {} nodes here", Term::MAX_SIZE);
                    return Err(Error::new(Kind::Limit, message).at(span));
                }
                self.check_instance(definition, &sorts, span);
                let sorts = sorts.iter().map(super::sort::inhabited).collect();
                let call = Term::op(Op::Const(definition.clone(), sorts), []).apply_all(&args);
                self.sorted(call, span, || format!("the sort variables of `{name}` range over data only"))
            }
            Some(_) => {
                let help = format!("it can stand in `spec {name} m` and `halts[{name} from m]`");
                Err(Error::new(Kind::Sort, format!("`{name}` is a model, not a term"))
                    .at(head.span)
                    .help(help))
            }
            None if built_in::is_function(name) => self.built_in(name, args, expected, span),
            None => Err(self.unknown_name(name, head.span)),
        }
    }

    fn apply_to(&mut self, mut function: Term, args: &[ast::Term]) -> Result<Term> {
        for arg in args {
            let value = match function.sort() {
                Sort::Fun(arrow) => self.check(arg, &arrow.from.clone())?,
                _ if self.is_provisional(&function) => self.term(arg, None)?,
                sort => {
                    let (shown, sort) =
                        (self.printer().brief(&self.unmarked(&function)), self.printer().sort(sort));
                    return Err(Error::new(
                        Kind::Sort,
                        format!("`{shown}` has the sort `{sort}` and takes no argument"),
                    )
                    .at(arg.span));
                }
            };
            function = function.apply(&value);
        }
        Ok(function)
    }

    /// Elaborates arguments for `parameters`, and finds sorts for the sort variables `names` on the way.
    fn instantiate(
        &mut self,
        names: &[Name],
        parameters: &[Sort],
        result: &Sort,
        args: &[ast::Term],
        expected: Option<&Sort>,
    ) -> Result<(Vec<Sort>, Vec<Term>)> {
        let (mut sorts, mut wished) = (vec![Sort::Never; names.len()], vec![Sort::Never; names.len()]);
        expected
            .into_iter()
            .filter(|sort| matches!(sort, Sort::Data(..) | Sort::Fun(_)))
            .for_each(|sort| result.widen_to(sort, names, &mut wished));
        // A `fun` comes last, since the other arguments may tell the sorts of its binders.
        let mut order: Vec<_> = (0..args.len()).collect();
        order.sort_by_key(|&i| matches!(args[i].node, TermKind::Bind(..) | TermKind::Destructure(..)));
        let mut terms = vec![Term::unit(); args.len()];
        for i in order {
            let known: Vec<_> = sorts
                .iter()
                .zip(&wished)
                .map(|(found, wish)| if *found == Sort::Never { wish } else { found }.clone())
                .collect();
            let guide = parameters[i].substitute(names, &known);
            terms[i] = self.term(
                &args[i],
                Some(&guide).filter(|guide| guide.is_valid() || matches!(guide, Sort::Fun(_))),
            )?;
            if parameters[i] == Sort::Real {
                self.meets_real(&terms[i], args[i].span);
            }
            if has_variables(&parameters[i], names) {
                let mut found = vec![Sort::Never; names.len()];
                parameters[i].widen_to(terms[i].sort(), names, &mut found);
                sorts.iter_mut().zip(found).for_each(|(sort, found)| {
                    *sort = common_sort(sort, &found).unwrap_or_else(|| sort.clone())
                });
            }
        }
        for (sort, wish) in sorts.iter_mut().zip(wished) {
            if !sort.is_valid() || wish == Sort::Val {
                *sort = common_sort(sort, &wish).unwrap_or_else(|| sort.clone());
            }
        }
        let coerce = |((term, parameter), arg): ((Term, &Sort), &ast::Term)| {
            self.coerce(term, &parameter.substitute(names, &sorts), arg.span)
        };
        let terms = terms.into_iter().zip(parameters).zip(args).map(coerce).collect::<Result<_>>()?;
        Ok((sorts, terms))
    }

    fn built_in(
        &mut self,
        name: &str,
        args: &[ast::Term],
        expected: Option<&Sort>,
        span: Span,
    ) -> Result<Term> {
        match (name, args) {
            ("None", []) => Ok(Term::unit().wrap(Constructor::Inl)),
            ("inl", [arg]) => Ok(self.check(arg, &Sort::Val)?.wrap(Constructor::Inl)),
            ("Some" | "inr", [arg]) => Ok(self.check(arg, &Sort::Val)?.wrap(Constructor::Inr)),
            ("min" | "max", [a, b]) => Ok(Term::op(
                if name == "min" { Op::Min } else { Op::Max },
                [self.number(a, expected)?, self.number(b, expected)?],
            )),
            ("abs", [arg]) => Ok(Term::op(Op::Abs, [self.number(arg, None)?])),
            ("pow", [base, exponent]) => {
                Ok(Term::op(Op::Pow, [self.check(base, &Sort::Real)?, self.check(exponent, &Sort::Int)?]))
            }
            ("nat", [arg]) => Ok(self.check(arg, &Sort::Int)?.to_nat()),
            ("length", [arg]) => {
                let length = Term::op(Op::Length, [self.term(arg, None)?]);
                self.sorted(length, arg.span, || "`length` takes a list".into())
            }
            ("fst" | "snd", [arg]) => {
                let pair = self.term(arg, None)?;
                let fields: Vec<_> = Constructor::Pair
                    .fields(pair.sort())
                    .into_iter()
                    .map(|sort| caliper_logic::Var::fresh("x", sort))
                    .collect();
                let part = Term::op(
                    Op::Match(Family::Pair),
                    [pair, Term::lambda_many(&fields, &fields[usize::from(name == "snd")].term())],
                );
                self.sorted(part, arg.span, || format!("`{name}` takes a term of a sort `S × T`"))
            }
            _ => Err(wrong_arity(
                name,
                built_in::FUNCTIONS.iter().find(|(built_in, _)| *built_in == name).map_or(0, |found| found.1),
                args.len(),
                span,
            )),
        }
    }
}
