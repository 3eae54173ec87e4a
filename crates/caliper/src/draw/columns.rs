//! A layout in columns: along the line for a walk, and by distance from the start for a diagram that is too large for layers.

use std::collections::BTreeSet;

use caliper_session::experiment::{Diagram, StateKind};

use super::{HEIGHT, Layout, Place, Point, reach_of};

const ROW: f64 = 104.0;

const GAP: f64 = 56.0;

impl Place {
    /// Where the line from the centre towards `target` leaves the state.
    fn border(self, target: Point) -> Point {
        let (dx, dy) = (target.0 - self.centre.0, target.1 - self.centre.1);
        let scale = ((dx / (self.reach + 3.0)).powi(4) + (dy / (HEIGHT + 3.0)).powi(4)).powf(-0.25);
        (self.centre.0 + dx * scale, self.centre.1 + dy * scale)
    }
}

fn places(diagram: &Diagram) -> Vec<Place> {
    let mut columns =
        line(diagram).map_or(vec![None; diagram.states.len()], |all| all.into_iter().map(Some).collect());
    columns[0].get_or_insert(0);
    // Edges come in breadth-first order, so the first one into a state is on a shortest path.
    for (from, to, _) in &diagram.edges {
        columns[*to] = columns[*to].or(columns[*from].map(|column: usize| column + 1));
    }
    let reach = |state: usize| reach_of(&diagram.states[state].0);
    let (mut places, mut left) = (vec![Place { centre: (0.0, 0.0), reach: HEIGHT }; columns.len()], 0.0);
    for column in 0..=columns.iter().flatten().copied().max().unwrap_or(0) {
        let members: Vec<_> = (0..columns.len()).filter(|&state| columns[state] == Some(column)).collect();
        let widest = members.iter().map(|&state| reach(state)).fold(HEIGHT, f64::max);
        for (row, &state) in members.iter().enumerate() {
            places[state] = Place {
                centre: (left + widest, (row as f64 - (members.len() - 1) as f64 / 2.0) * ROW),
                reach: reach(state),
            };
        }
        left += 2.0 * widest + GAP + 14.0 * members.len() as f64;
    }
    places
}

/// An edge's path, and the place of its weight.
fn edge(from: Place, to: Place, is_returned: bool) -> (String, Point) {
    let ((x0, y0), (x1, y1)) = (from.centre, to.centre);
    if from.centre == to.centre {
        let top = y0 - HEIGHT - 2.0;
        return (format!("M{:.1} {top:.1}c-22 -38 36 -38 14 0", x0 - 7.0), (x0, top - 36.0));
    }
    let length = (x1 - x0).hypot(y1 - y0);
    // An edge bends to its left if another comes back, or if states may lie in its way.
    let is_long = x0 == x1 || (x1 - x0).abs() > from.reach + to.reach + 2.0 * GAP;
    let bend = if is_long {
        0.22 * length + from.reach.max(to.reach)
    } else if is_returned {
        26.0
    } else {
        0.0
    };
    let control = ((x0 + x1) / 2.0 + bend * (y1 - y0) / length, (y0 + y1) / 2.0 - bend * (x1 - x0) / length);
    let (start, end) = (from.border(control), to.border(control));
    let along = |a: f64, b: f64, c: f64| 0.3 * a + 0.5 * b + 0.2 * c;
    let path =
        format!("M{:.1} {:.1}Q{:.1} {:.1} {:.1} {:.1}", start.0, start.1, control.0, control.1, end.0, end.1);
    (path, (along(start.0, control.0, end.0), along(start.1, control.1, end.1)))
}

pub fn layout(diagram: &Diagram) -> Layout {
    let pairs: BTreeSet<_> = diagram.edges.iter().map(|(from, to, _)| (*from, *to)).collect();
    let mut layout = Layout { places: places(diagram), ..Layout::default() };
    for (from, to, weight) in &diagram.edges {
        let (path, label) = edge(layout.places[*from], layout.places[*to], pairs.contains(&(*to, *from)));
        layout.arrows.push(path);
        layout.weights.push((label, weight.to_string()));
    }
    layout
}

/// If each state has at most two neighbours and there is no ring, the position of each along the line.
pub fn line(diagram: &Diagram) -> Option<Vec<usize>> {
    let mut neighbours = vec![BTreeSet::new(); diagram.states.len()];
    for (from, to, _) in diagram.edges.iter().filter(|(from, to, _)| from != to) {
        neighbours[*from].insert(*to);
        neighbours[*to].insert(*from);
    }
    let ends = (0..neighbours.len()).filter(|&state| neighbours[state].len() == 1);
    let first = ends.min_by_key(|&state| match diagram.states[state].1 {
        _ if state == 0 => 0,
        StateKind::Final => 1,
        _ => 2,
    })?;
    let (mut positions, mut next) = (vec![None; neighbours.len()], Some(first));
    for position in 0..neighbours.len() {
        let state = next.filter(|&state| neighbours[state].len() <= 2)?;
        positions[state] = Some(position);
        next = neighbours[state].iter().copied().find(|&other| positions[other].is_none());
    }
    positions.into_iter().collect()
}

/// A walk that is cut off at both ends, with a "…" at each.
pub fn unringed(diagram: &Diagram) -> Option<Diagram> {
    let (mut open, cut) =
        (diagram.clone(), diagram.states.iter().position(|(_, kind)| *kind == StateKind::Cut)?);
    open.edges.iter_mut().filter(|(_, to, _)| *to == cut).nth(1)?.1 = open.states.len();
    open.states.push(diagram.states[cut].clone());
    line(&open).map(|_| open)
}
