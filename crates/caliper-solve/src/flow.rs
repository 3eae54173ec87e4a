//! Left-partial couplings of finite distributions, by maximum flow.

use std::collections::VecDeque;

use caliper_logic::Number;

/// Why there is no coupling: these sources have more mass than all the sinks that they may go to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bottleneck {
    pub sources: Vec<usize>,
    pub supply: Number,
    pub sinks: Vec<usize>,
    pub capacity: Number,
}

/// Sends all the mass of `sources` into `sinks`, along `edges`, which lists each source's sinks. The answer
/// gives the positive weights as `(source, sink, weight)`.
pub fn couple(
    sources: &[Number],
    sinks: &[Number],
    edges: &[Vec<usize>],
) -> Result<Vec<(usize, usize, Number)>, Bottleneck> {
    let mut room = sinks.to_vec();
    // For each sink, what each source sends to it.
    let mut inflow: Vec<Vec<(usize, Number)>> = vec![Vec::new(); sinks.len()];
    for (start, supply) in sources.iter().enumerate() {
        let mut left = supply.clone();
        while left.is_positive() {
            let path =
                augmenting_path(start, edges, &room, &inflow).map_err(|(reached, full)| Bottleneck {
                    supply: reached.iter().map(|&i| sources[i].clone()).sum(),
                    capacity: full.iter().map(|&j| sinks[j].clone()).sum(),
                    sources: reached,
                    sinks: full,
                })?;
            let sent = |inflow: &[(usize, Number)], source| {
                inflow.iter().find(|(i, _)| *i == source).map_or(Number::ZERO, |(_, w)| w.clone())
            };
            let rerouted = path.windows(2).map(|step| sent(&inflow[step[1].1], step[0].0));
            let amount = rerouted.fold(left.clone().min(room[path[0].1].clone()), Number::min);
            let mut adjust = |source: usize, sink: usize, change: &Number| {
                let total = &sent(&inflow[sink], source) + change;
                inflow[sink].retain(|(i, _)| *i != source);
                inflow[sink].extend(total.is_positive().then_some((source, total)));
            };
            path.iter().for_each(|&(source, sink)| adjust(source, sink, &amount));
            path.windows(2).for_each(|step| adjust(step[0].0, step[1].1, &-&amount));
            room[path[0].1] = &room[path[0].1] - &amount;
            left = &left - &amount;
        }
    }
    Ok(inflow
        .into_iter()
        .enumerate()
        .flat_map(|(j, flows)| flows.into_iter().map(move |(i, weight)| (i, j, weight)))
        .collect())
}

type Reached = (Vec<usize>, Vec<usize>);

/// The forward edges of a shortest path from `start` to a sink with room, last first; or else all the sources
/// and sinks that can be reached.
fn augmenting_path(
    start: usize,
    edges: &[Vec<usize>],
    room: &[Number],
    inflow: &[Vec<(usize, Number)>],
) -> Result<Vec<(usize, usize)>, Reached> {
    let mut via_sink = std::collections::BTreeMap::from([(start, None)]);
    let mut via_source = std::collections::BTreeMap::new();
    let mut queue = VecDeque::from([start]);
    while let Some(source) = queue.pop_front() {
        if let Some(&sink) = edges[source].iter().find(|&&sink| room[sink].is_positive()) {
            let back = |&(source, _): &(usize, usize)| {
                via_sink[&source].map(|sink: usize| (via_source[&sink], sink))
            };
            return Ok(std::iter::successors(Some((source, sink)), back).collect());
        }
        for &sink in &edges[source] {
            via_source.entry(sink).or_insert(source);
            for (other, _) in &inflow[sink] {
                via_sink.entry(*other).or_insert_with(|| {
                    queue.push_back(*other);
                    Some(sink)
                });
            }
        }
    }
    Err((via_sink.into_keys().collect(), via_source.into_keys().collect()))
}
