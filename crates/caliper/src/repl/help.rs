//! `:help`.

use caliper_session::reference::{self, Page};

use super::Response;
use crate::wrap::wrapped;

/// Each command, its arguments, and what it does.
pub const COMMANDS: [(&str, &str, &str); 24] = [
    ("help", "[NAME]", "the commands and tactics; or one command; or a tactic's rule and an example"),
    ("hint", "", "tactics that apply to the goal"),
    ("goals", "", "every goal in full"),
    ("undo", "", "take back the last step or move"),
    ("redo", "", "take it again"),
    ("abort", "", "leave the open proof, and drop your unfinished steps in it"),
    ("load", "FILE", "open a file or a bundled example"),
    ("reload", "", "read the file again, and bring your work into it"),
    ("next", "[N]", "run the file's next step; after your own tactics, return to the file's"),
    ("back", "[N]", "go one step back in the file"),
    ("into", "", "open the next `auto`, `done` or `steps`, to step through what it finds"),
    ("out", "", "finish the step that `:into` has opened"),
    ("goto", "LEMMA", "open a proof, where you left it; `:goto end` runs all of it"),
    ("print", "NAME", "a declaration or a hypothesis"),
    ("search", "WORDS", "the declarations that have all these words or symbols"),
    ("rules", "", "the kernel's rules that the last step used"),
    ("save", "[FILE]", "write the file with your work in it; `:save!` overwrites what others wrote"),
    ("recover", "", "bring back unsaved work from an earlier run"),
    ("discard", "[NAME]", "throw away the work of an earlier run, or your work on one declaration"),
    ("run", "PROGRAM", "run a program; takes --seed N, --samples N and --steps N"),
    ("halts", "TARGET", "exact bounds for `e`, `e {v, φ}` or `M from m`; takes --steps N"),
    ("refines", "M from m, PROGRAM", "decide the refinement on a finite instance"),
    ("graph", "TARGET", "draw `M from m`, or a program's model; takes -o OUT.svg or -o OUT.dot"),
    ("quit", "", "leave; so does Ctrl-D"),
];

/// With the tactics and the prompt, this must fit a screen of 80 by 24.
const OVERVIEW: &str = "\
Type a declaration, or in a proof a tactic; `qed` ends the proof.
  :next [N]  :back [N]  :goto LEMMA   move through the open file
  :into  :out                         step into the next `auto`; finish it
  :hint  :goals  :rules               what applies; all goals; the rules used
  :undo  :redo  :abort                take back a step, or the whole proof
  :print NAME  :search WORDS          look things up
  :load FILE  :reload  :save [FILE]   open a file; write it with your work
  :recover  :discard [NAME]           bring back or drop unsaved work
  :run  :halts  :refines  :graph      try a claim before proving it
  :help NAME  :quit                   more on a command or a tactic; leave
Tab completes, and turns \\later or \\sep into a symbol. Ctrl-C stops a tactic.
";
const ROOM: usize = 79;

fn overview() -> String {
    let family = |pages: &[Page]| {
        format!("{}: {}", pages[0].family, pages.iter().map(|page| page.name).collect::<Vec<_>>().join(" "))
    };
    let families: Vec<_> =
        reference::pages().collect::<Vec<_>>().chunk_by(|a, b| a.family == b.family).map(family).collect();
    format!("{OVERVIEW}\n{}", wrapped(&families.join(".  "), ROOM, |start| !start.ends_with(':')))
}

/// An entry of the reference, with each paragraph filled to the room that there is.
fn entry(page: Page, room: usize) -> String {
    let paragraph = |text: &str| match text.starts_with(' ') {
        true => text.into(),
        false => wrapped(&text.replace('\n', " "), room, |_| true).replace("\n  ", "\n"),
    };
    format!("{}\n{}", page.name, page.plain().split("\n\n").map(paragraph).collect::<Vec<_>>().join("\n\n"))
}

pub fn help(topic: &str, columns: Option<usize>) -> Response {
    let command = COMMANDS.iter().find(|(name, ..)| *name == topic.trim_start_matches(':'));
    match (reference::page(topic), command) {
        _ if topic.is_empty() => Response::text(overview()),
        (Some(page), _) => Response::text(match columns {
            Some(room) => entry(page, room.saturating_sub(2).min(110)),
            None => format!("{}\n{}", page.name, page.plain()),
        }),
        (_, Some((name, arguments, what))) => Response::text(format!(":{name} {arguments}\n  {what}")),
        _ => {
            let error = reference::unknown_tactic(&caliper_syntax::Spanned {
                node: topic.into(),
                span: Default::default(),
            });
            Response::refusal(format!(
                "{}; {}",
                error.message,
                error.help.as_deref().unwrap_or("`:help` lists them")
            ))
        }
    }
}
