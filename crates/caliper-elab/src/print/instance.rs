//! Where a printed term needs `(t : S)` to be read back at the same sorts.

use caliper_logic::{Definition, Family, Kind, Sort, Term};

/// The sorts to write in a call of a polymorphic definition.
#[derive(Default)]
pub(super) struct Ascriptions {
    /// By the position of the argument.
    pub arguments: Vec<Option<Sort>>,
    pub result: Option<Sort>,
}

/// The elaborator takes the least instance that the arguments allow, and asks the context about the rest.
pub(super) fn ascriptions(definition: &Definition, sorts: &[Sort], args: &[Term]) -> Ascriptions {
    let names = definition.sort_parameters();
    if names.is_empty() {
        return Ascriptions::default();
    }
    let (mut parameters, mut result) = (Vec::new(), definition.sort());
    while let (Sort::Fun(arrow), true) = (result, parameters.len() < args.len()) {
        parameters.push(&arrow.from);
        result = &arrow.to;
    }
    let mut least = vec![Sort::Never; names.len()];
    parameters
        .iter()
        .zip(args)
        .for_each(|(parameter, arg)| parameter.widen_to(arg.sort(), names, &mut least));
    let mut ascribed = |generic: &Sort| {
        let wanted = generic.substitute(names, sorts);
        (generic.substitute(names, &least) != wanted).then(|| {
            // A function that takes more than it must widens the instance, so each such argument is pinned.
            generic.widen_to(&wanted, names, &mut least);
            wanted
        })
    };
    let arguments = parameters.into_iter().map(&mut ascribed).collect();
    Ascriptions { arguments, result: ascribed(result) }
}

/// The sort to write on the scrutinee of a `match` whose branches take more than its least sort gives.
pub(super) fn scrutinee_sort(family: &Family, scrutinee: &Term, branches: &[Term]) -> Option<Sort> {
    let Sort::Data(_, least) = scrutinee.sort() else { return None };
    let (names, mut sorts) = (family.parameters(), least.to_vec());
    let generic = family.at(names.iter().cloned().map(Sort::Var).collect());
    for (constructor, mut branch) in family.constructors().iter().zip(branches).filter(|_| !names.is_empty())
    {
        for field in constructor.fields(&generic) {
            let Kind::Lambda(_, sort, body) = branch.kind() else { break };
            field.widen_to(sort, names, &mut sorts);
            branch = body;
        }
    }
    Some(family.at(sorts.into())).filter(|sort| sort != scrutinee.sort() && sort.is_valid())
}
