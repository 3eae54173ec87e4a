//! States a claim of the search's own.

use caliper_elab::print::unused_name;
use caliper_logic::{Name, Rule, Term};

use crate::auto::driver::{Search, Stuck, stuck};
use crate::auto::script::Line;
use crate::auto::trail::Trail;
use crate::engine::open::Open;

/// States `claim` as a hypothesis of this name; the goals are the claim's and the rest.
pub fn have(
    search: &mut Search,
    open: &Open,
    name: &Name,
    claim: &Term,
) -> Result<(Line, [Open; 2]), Box<Stuck>> {
    let goals = search.act(open, |prover, open| {
        let [first, mut rest] = prover.exactly(&open, Rule::Assert(claim.clone(), Vec::new()))?;
        rest.name_hypothesis(rest.newest(), name).map(|()| vec![first, rest])
    });
    let pair = |goals: Vec<Open>| goals.try_into().map_err(|_| caliper_logic::Error::OpenGoals.into());
    let goals = goals.and_then(pair).map_err(|error| stuck(open, error))?;
    Ok((
        search.line(|prover| {
            format!("have {name} : {}", prover.printer(open).term(claim.as_pure().unwrap_or(claim)))
        }),
        goals,
    ))
}

/// States a proposition under a name like `stem`, and searches for its proof. Returns that part of the script, the
/// name, and the goal that has the new fact.
pub fn establish(
    search: &mut Search,
    open: &Open,
    stem: &str,
    claim: &Term,
) -> Result<(Vec<Line>, Name, Open), Box<Stuck>> {
    let name = unused_name(stem, |name| open.find(name).is_some());
    let (statement, [first, rest]) = have(search, open, &name, &claim.pure())?;
    let proof = search.solve(&first, &Trail::default())?;
    Ok((vec![statement, Line::Block(proof)], name, rest))
}
