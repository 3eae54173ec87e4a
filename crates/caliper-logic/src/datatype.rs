//! Datatypes, built in and declared, and their constructors.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use crate::error::ensure;
use crate::op::all_fit;
use crate::{Declared, Error, Name, Result, Sort, Term};

/// A declared datatype whose fields are data and which has a value.
#[derive(Debug)]
pub struct Datatype {
    parameters: Vec<Name>,
    variants: Vec<(Name, Vec<(Name, Sort)>)>,
}

/// Anything that `match`, case analysis and induction take apart.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Family {
    Bool,
    Nat,
    Val,
    List,
    Pair,
    Declared(Declared<Datatype>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constructor {
    True,
    False,
    /// As terms, `Zero` and `Succ` are `0` and `n + 1`.
    Zero,
    Succ,
    Nil,
    Cons,
    Pair,
    Int,
    Bool,
    Unit,
    Loc,
    Label,
    ValPair,
    Inl,
    Inr,
    Closure,
    Declared(Declared<Datatype>, usize),
}

static PARAMETERS: LazyLock<[Name; 2]> = LazyLock::new(|| ["a".into(), "b".into()]);

impl Datatype {
    /// Declares a datatype. In the fields, [`Sort::Recursive`] is the datatype itself.
    pub fn declare(
        name: Name,
        parameters: Vec<Name>,
        variants: Vec<(Name, Vec<(Name, Sort)>)>,
    ) -> Result<Family> {
        let distinct: BTreeSet<_> = parameters.iter().cloned().collect();
        ensure(distinct.len() == parameters.len(), Error::SortParameters)?;
        for (_, field) in variants.iter().flat_map(|(_, fields)| fields) {
            let plain = field.map(&|leaf| (*leaf == Sort::Recursive).then_some(Sort::Bool));
            ensure(plain.is_data() && plain.is_valid(), Error::FieldNotData)?;
            let mut used = BTreeSet::new();
            field.collect_variables(&mut used);
            ensure(used.is_subset(&distinct), Error::SortParameters)?;
        }
        let has_value =
            variants.iter().any(|(_, fields)| fields.iter().all(|(_, field)| is_inhabited(field)));
        ensure(has_value, Error::EmptyDatatype)?;
        Ok(Family::Declared(Declared::new(name, Datatype { parameters, variants })))
    }

    /// The name and the named fields of each constructor.
    pub fn variants(&self) -> &[(Name, Vec<(Name, Sort)>)] {
        &self.variants
    }
}

/// Whether a field has a value that needs no value of the datatype being declared.
fn is_inhabited(field: &Sort) -> bool {
    match field {
        Sort::Recursive => false,
        Sort::Data(family, args) => family.constructors().iter().any(|constructor| {
            constructor
                .schema()
                .iter()
                .all(|field| is_inhabited(&field.substitute(family.parameters(), args)))
        }),
        _ => true,
    }
}

impl Family {
    pub fn parameters(&self) -> &[Name] {
        match self {
            Family::List => &PARAMETERS[..1],
            Family::Pair => &PARAMETERS[..],
            Family::Declared(datatype) => &datatype.parameters,
            _ => &[],
        }
    }

    pub fn constructors(&self) -> Vec<Constructor> {
        use Constructor::*;
        match self {
            Family::Bool => vec![True, False],
            Family::Nat => vec![Zero, Succ],
            Family::Val => vec![Int, Bool, Unit, Loc, Label, ValPair, Inl, Inr, Closure],
            Family::List => vec![Nil, Cons],
            Family::Pair => vec![Pair],
            Family::Declared(data) => (0..data.variants.len()).map(|i| Declared(data.clone(), i)).collect(),
        }
    }

    pub fn at(&self, args: Arc<[Sort]>) -> Sort {
        match self {
            Family::Bool => Sort::Bool,
            Family::Nat => Sort::Nat,
            Family::Val => Sort::Val,
            _ => Sort::Data(self.clone(), args),
        }
    }
}

impl Sort {
    pub fn family(&self) -> Option<Family> {
        match self {
            Sort::Bool => Some(Family::Bool),
            Sort::Nat => Some(Family::Nat),
            Sort::Val => Some(Family::Val),
            Sort::Data(family, _) => Some(family.clone()),
            _ => None,
        }
    }
}

impl Constructor {
    pub fn family(&self) -> Family {
        match self {
            Constructor::True | Constructor::False => Family::Bool,
            Constructor::Zero | Constructor::Succ => Family::Nat,
            Constructor::Nil | Constructor::Cons => Family::List,
            Constructor::Pair => Family::Pair,
            Constructor::Declared(datatype, _) => Family::Declared(datatype.clone()),
            _ => Family::Val,
        }
    }

    /// Where it stands among [`Family::constructors`].
    pub fn position(&self) -> usize {
        use Constructor::*;
        match self {
            True | Zero | Nil | Pair | Int => 0,
            False | Succ | Cons | Bool => 1,
            Unit => 2,
            Loc => 3,
            Label => 4,
            ValPair => 5,
            Inl => 6,
            Inr => 7,
            Closure => 8,
            Declared(_, index) => *index,
        }
    }

    /// The sorts of the fields, over the family's parameters and [`Sort::Recursive`].
    pub fn schema(&self) -> Vec<Sort> {
        use Constructor::*;
        let parameter = |i: usize| Sort::Var(PARAMETERS[i].clone());
        match self {
            True | False | Zero | Nil | Unit => vec![],
            Succ | Inl | Inr => vec![Sort::Recursive],
            Cons => vec![parameter(0), Sort::Recursive],
            Pair => vec![parameter(0), parameter(1)],
            Int => vec![Sort::Int],
            Bool => vec![Sort::Bool],
            Loc => vec![Sort::Loc],
            Label => vec![Sort::Label],
            ValPair => vec![Sort::Recursive, Sort::Recursive],
            Closure => vec![Sort::Code],
            Declared(datatype, index) => match datatype.variants.get(*index) {
                Some((_, fields)) => fields.iter().map(|(_, sort)| sort.clone()).collect(),
                None => vec![Sort::Ill],
            },
        }
    }

    /// The sorts of the fields of a value of sort `whole`.
    pub fn fields(&self, whole: &Sort) -> Vec<Sort> {
        let args = if let Sort::Data(_, args) = whole { &args[..] } else { &[] };
        let family = self.family();
        let instance = |leaf: &Sort| match leaf {
            Sort::Recursive => Some(whole.clone()),
            _ => Some(leaf.substitute(family.parameters(), args)),
        };
        self.schema().iter().map(|field| field.map(&instance)).collect()
    }

    /// The least sort of this constructor applied to arguments of the given sorts.
    pub(crate) fn sort_of(&self, args: &[Term]) -> Option<Sort> {
        let value = |fields: &[Sort]| all_fit(args, fields).then_some(Sort::Val);
        // The commonest constructors need not go through their schema.
        match (self, args) {
            (Constructor::Int, _) => return value(&[Sort::Int]),
            (Constructor::Loc, _) => return value(&[Sort::Loc]),
            (Constructor::Inl | Constructor::Inr, _) => return value(&[Sort::Val]),
            (Constructor::ValPair, _) => return value(&[Sort::Val, Sort::Val]),
            (Constructor::Pair, [a, b]) if a.sort().is_data() && b.sort().is_data() => {
                return Some(Sort::pair(a.sort().clone(), b.sort().clone()));
            }
            _ => {}
        }
        let family = self.family();
        let names = family.parameters();
        let mut sorts = vec![Sort::Never; names.len()];
        if !names.is_empty() {
            let generic = family.at(names.iter().cloned().map(Sort::Var).collect());
            self.fields(&generic)
                .iter()
                .zip(args)
                .for_each(|(field, arg)| field.widen_to(arg.sort(), names, &mut sorts));
        }
        let all_data = sorts.iter().all(Sort::is_data);
        let whole = family.at(sorts.into());
        (all_data && all_fit(args, &self.fields(&whole))).then_some(whole)
    }
}
