//! The REPL on a pseudo-terminal.

use std::io::{Read, Write};
use std::process::Child;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use pty_process::blocking::{Command, Pty};

use crate::Desk;

/// How long to wait for output before giving up on it.
const PATIENCE: Duration = Duration::from_secs(120);

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    output: mpsc::Receiver<Vec<u8>>,
    unseen: Vec<u8>,
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

impl Terminal {
    fn open(desk: &Desk, args: &[&str], colour: bool) -> Terminal {
        Terminal::of_size(desk, args, colour, (50, 120))
    }

    fn of_size(desk: &Desk, args: &[&str], colour: bool, (rows, columns): (u16, u16)) -> Terminal {
        let (pty, other_end) = pty_process::blocking::open().unwrap();
        pty.resize(pty_process::Size::new(rows, columns)).unwrap();
        let child = Command::new(env!("CARGO_BIN_EXE_caliper"))
            .arg("repl")
            .args(args)
            .current_dir(desk.path(""))
            .env("XDG_STATE_HOME", desk.path(".state"))
            .env("HOME", desk.path(""))
            .env("TERM", "xterm")
            .env("NO_COLOR", if colour { "" } else { "1" })
            .spawn(other_end)
            .unwrap();
        let (pty, (sender, output)) = (Arc::new(pty), mpsc::channel());
        let (screen, mut buffer) = (pty.clone(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(count @ 1..) = (&*screen).read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        let mut terminal = Terminal { pty, child, output, unseen: Vec::new() };
        terminal.sees("Type :help");
        terminal
    }

    /// Waits for a text, and returns what came before it.
    #[track_caller]
    fn sees(&mut self, text: &str) -> String {
        loop {
            if let Some(start) = self.unseen.windows(text.len()).position(|part| part == text.as_bytes()) {
                let seen: Vec<_> = self.unseen.drain(..start + text.len()).collect();
                return String::from_utf8_lossy(&seen[..start]).into();
            }
            let Ok(more) = self.output.recv_timeout(PATIENCE) else {
                panic!("`{text}` is not in {:?}", String::from_utf8_lossy(&self.unseen));
            };
            self.unseen.extend(more);
        }
    }

    fn press(&mut self, keys: impl AsRef<[u8]>) -> &mut Terminal {
        (&*self.pty).write_all(keys.as_ref()).unwrap();
        self
    }

    /// Waits until the line editor is reading, and types.
    #[track_caller]
    fn keys(&mut self, keys: &str) -> &mut Terminal {
        self.sees("\x1b[?2004h");
        self.press(keys)
    }
}

#[test]
fn editing_history_and_several_lines() {
    let desk = Desk::with(&[]);
    let mut terminal = Terminal::open(&desk, &[], false);
    // Ctrl-A goes to the start of the line, and DEL rubs out.
    terminal.keys("l : 1 < 3\x7f2 ∧\x01lemma \r").sees("...");
    terminal.press("2 < 3\r").sees("1 goal");
    terminal.keys("split\r").sees("2 goals");
    terminal.keys("arith\r").sees("1 goal");
    terminal.keys("\x1b[A\r").sees("no goals left");
    terminal.keys(":undo\r").sees("2 < 3");
    terminal.keys("oops\x03");
    terminal.keys(":redo\r").sees("no goals left");
    let before = terminal.keys("qed\r").sees("l: proved");
    assert!(!before.contains("\x1b[0m"), "NO_COLOR is set: {before:?}");
    terminal.keys("\x04").sees("unsaved work is kept");

    let mut again = Terminal::open(&desk, &[], false);
    again.keys("\x1b[A").sees("qed");
}

#[test]
fn completion_of_commands_paths_lemmas_tactics_hypotheses_and_symbols() {
    let desk =
        Desk::with(&[("exercises.cal", "lemma commute (P Q : iprop) : P ∗ Q ⊢ Q ∗ P proof admit qed")]);
    let mut terminal = Terminal::open(&desk, &[], false);
    terminal.keys(":loa\t exe\t\r").sees("has 1 lemma");
    terminal.keys(":goto com\t\r").sees("1 goal");
    terminal.keys("int\t [Hfirst Hsecond]\r").sees("Hsecond : Q");
    terminal.keys("have H : \\lat\t P with [Hf\t]\r").sees("▷ P");
    terminal.keys("have G : true \\sep true\r").sees("⌜true⌝ ∗ ⌜true⌝");
}

#[test]
fn the_redex_and_what_changed_are_highlighted() {
    let desk = Desk::with(&[]);
    let mut terminal = Terminal::open(&desk, &["flips"], true);
    terminal.keys(":goto flips_spec\r");
    terminal.keys("intro H\r").sees("\x1b[32mspec Coin true\x1b[0m");
    terminal.keys("rwp-call\r").sees("\x1b[1;4;33mflip\x1b[0m");
}

#[test]
fn control_c_stops_long_work_and_keeps_the_state() {
    let desk = Desk::with(&[]);
    let mut terminal = Terminal::open(&desk, &["flips"], false);
    terminal.keys(":goto flips_spec\r");
    terminal.keys("intro Hkept\r");
    terminal.keys(":run while true do () end --steps 1000000000000\r").sees("Ctrl-C stops here");
    terminal.press("\x03").sees("still running after");
    terminal.keys("have H : rwp (fun x => x x) (fun x => x x) {true}\r");
    // Ctrl-C must come after the editor has let go of the terminal.
    terminal.keys("repeat try (repeat rwp-pures; repeat rwp-pures)\r").sees("\x1b[?2004l");
    std::thread::sleep(std::time::Duration::from_millis(50));
    terminal.press("\x03").sees("error");
    terminal.keys(":goals\r").sees("Hkept : spec Coin true");
}

#[test]
fn work_survives_a_crash_until_it_is_saved() {
    let desk = Desk::with(&[]);
    let mut crashing = Terminal::open(&desk, &[], false);
    crashing.keys("lemma precious : 1 < 2 ∧ 2 < 3\r");
    crashing.keys("split\r").sees("2 goals");

    // A run that is still alive has not abandoned its work.
    let mut other = Terminal::open(&desk, &[], false);
    other.keys(":recover\r").sees("there is no unsaved work");

    drop(crashing);
    let mut next = Terminal::open(&desk, &[], false);
    next.sees("unsaved work from an earlier run: 2 steps, from `lemma precious");
    next.keys(":recover\r").sees("2 goals");
    next.keys("all arith; qed\r").sees("precious: proved");
    next.keys(":save kept.cal\r").sees("saved kept.cal");
    assert!(next.keys(":quit\r").child.wait().unwrap().success());

    desk.run(&["check", "kept.cal"]).has(0, &["1 lemma proved"]);
    other.keys(":recover\r").sees("there is no unsaved work");
}

#[test]
fn lines_that_arrive_together_are_all_run() {
    let desk = Desk::with(&[]);
    let mut terminal = Terminal::open(&desk, &[], false);
    terminal.keys("lemma l : 1 < 2 ∧ 2 < 3\rsplit\narith\rarith\rqed\r").sees("l: proved");
    terminal.keys(":run while true do () end --steps 300000\r").sees("\x1b[?2004l");
    terminal.press("lemma m : true\rdone\rqed\r").sees("m: proved");
}

#[test]
fn slips_at_the_keyboard_lose_nothing() {
    let desk = Desk::with(&[("my file.cal", "def j := 1")]);
    let mut terminal = Terminal::open(&desk, &[], false);
    terminal.keys(":load ~/my\t\r").sees("my file.cal has 0 lemmas");
    terminal.keys("def k : int := 1\r").sees("ok");
    terminal.keys("+ true\r").sees("stands as it was");
    terminal.keys("+ 2\r").sees("ok");
    terminal.sees("\x1b[?2004h");
    terminal.press(b"\xff").sees("not UTF-8");
    terminal.keys(":save\r").sees("saved ");
    assert_eq!(desk.read("my file.cal"), "def j := 1\n\ndef k : int := 1\n+ 2\n");
}

#[test]
fn work_on_every_lemma_and_file_survives_a_crash() {
    let sheet = b"// \xd6\xa4\r\nlemma a : true\r\nproof\r\n  admit\r\nqed\r\nlemma b : 1 < 2 /\\ 2 < 3\r\nproof admit qed\r\n";
    let desk = Desk::with(&[]);
    desk.write("sheet.cal", sheet);
    let mut crashing = Terminal::open(&desk, &["sheet.cal"], false);
    crashing
        .keys(":goto a\rdone\rqed\r:save\r:goto b\rsplit\rarith\r:goto a\r:load sheet.cal\r:load flips\r");
    crashing.sees("`:load sheet.cal` returns to it");
    crashing.keys("def mine := 1\r").sees("ok");
    drop(crashing);

    let mut next = Terminal::open(&desk, &[], false);
    next.keys(":recover\r").sees("from `def mine");
    next.keys(":recover\r:goto b\r").sees("back in your unfinished proof");
    next.keys("arith\rqed\r:save\r").sees("saved ");
    let proved = b"// \xd6\xa4\r\nlemma a : true\r\nproof\r\n  done\r\nqed\r\nlemma b : 1 < 2 /\\ 2 < 3\r\nproof\r\n  split\r\n  arith\r\n  arith\r\nqed\r\n";
    assert_eq!(std::fs::read(desk.path("sheet.cal")).unwrap(), proved);
    next.keys(":load flips\r:print mine\r").sees("def mine := 1");
}

#[test]
fn a_small_screen_holds_the_help_and_breaks_no_word() {
    let mut terminal = Terminal::of_size(&Desk::with(&[]), &["treap"], false, (24, 80));
    let mut lines = |input: &str| {
        terminal.keys(&format!("{input}\r")).sees("\x1b[?2004l");
        let output = terminal.sees("\x1b[?2004h");
        terminal.unseen.splice(..0, *b"\x1b[?2004h");
        assert_eq!(output.lines().find(|line| line.chars().count() > 80), None);
        output.trim().lines().count()
    };
    assert!(lines(":help") <= 22);
    for input in
        [":help phases", ":goto insert_spec", ":into", "rwp-load", ":print insert_spec", ":search size"]
    {
        assert!(lines(input) > 0);
    }
}
