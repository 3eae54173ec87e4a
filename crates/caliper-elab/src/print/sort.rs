//! Sorts.

use caliper_logic::{Family, Sort};

use super::Writer;
use crate::env::{Item, Space};

impl Writer<'_> {
    /// The levels are: 0, functions; 1, pairs; 2, applications; 3, atoms.
    pub(super) fn sort(&self, sort: &Sort, level: u8) -> String {
        let (own, shown) = match sort {
            Sort::Fun(arrow) => {
                let mark = if arrow.contractive { "▷ " } else { "" };
                (0, format!("{mark}{} → {}", self.sort(&arrow.from, 1), self.sort(&arrow.to, 0)))
            }
            Sort::Data(Family::Pair, parts) => {
                (1, format!("{} × {}", self.sort(&parts[0], 1), self.sort(&parts[1], 2)))
            }
            Sort::Data(family, args) => {
                let name = match family {
                    Family::Declared(datatype) => self.env.spelling(
                        Space::Sort,
                        datatype.name(),
                        false,
                        |item| matches!(item, Item::Datatype(found) if found == family),
                    ),
                    _ => "list".into(),
                };
                (
                    if args.is_empty() { 3 } else { 2 },
                    args.iter().fold(name, |shown, arg| format!("{shown} {}", self.sort(arg, 3))),
                )
            }
            Sort::Var(name) => (3, format!("'{name}")),
            Sort::Bool => (3, "bool".into()),
            Sort::Nat => (3, "nat".into()),
            Sort::Int => (3, "int".into()),
            Sort::Real => (3, "real".into()),
            Sort::Val => (3, "val".into()),
            Sort::Loc => (3, "loc".into()),
            Sort::Label => (3, "label".into()),
            Sort::Code => (3, "code".into()),
            Sort::IProp => (3, "iprop".into()),
            Sort::Expr => (3, "program".into()),
            Sort::Step(_) => (3, "step".into()),
            Sort::Never | Sort::Recursive | Sort::Ill => (3, "_".into()),
        };
        let shown = if self.ascii { super::to_ascii(&shown) } else { shown };
        if own < level { format!("({shown})") } else { shown }
    }
}
