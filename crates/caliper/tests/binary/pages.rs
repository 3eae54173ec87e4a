//! `caliper doc` and `caliper graph`.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Desk;

#[test]
fn pages_stand_alone_and_keep_text_as_text() {
    let hostile = "/// <script>alert(1)</script> and `<b>`\nmodel M : bool { | true => b <- coin; b | false => final }\n\
        lemma l (P : iprop) : inv \"</template><img src=x>\" P ⊢ true\nproof\n  intro H // </div>\n  done\nqed";
    let desk = Desk::with(&[("a/<i>.cal", hostile), ("a/index.cal", ""), ("b/index.cal", "")]);
    desk.run(&["doc", "a", "b", "-o", "site"]).has(0, &["3 pages"]);
    let (page, index) = (desk.read("site/<i>.html"), desk.read("site/index.html"));
    assert!(
        ["<script>alert", "<img", "<b>", "<i>", "</div>\n  "]
            .iter()
            .all(|markup| !page.contains(markup) && !index.contains(markup)),
        "{page}"
    );
    assert!(
        page.contains("&lt;script&gt;alert(1)")
            && page.contains("<svg")
            && page.contains("<span class=\"name\">H</span>")
    );
    assert!(!page.replace("http://www.w3.org/2000/svg", "").contains("http"));
    assert!(index.contains("href=\"%3Ci%3E.html\"") && index.contains("b-index.html"));
}

#[test]
fn a_search_unfolds_and_the_index_has_titles() {
    let script =
        "// Chapter 1. Loads. More follows.\n\nlemma l (c : loc) : c ↦ 1 ⊢ rwp !c {v, v = 1}\nproof auto qed";
    let desk = Desk::with(&[("a.cal", script)]);
    desk.run(&["doc", "a.cal", "-o", "site"]).has(0, &[]);
    let page = desk.read("site/a.html");
    assert!(
        page.split_once("<span class=\"found\" hidden>").unwrap().1.contains("rwp-steps</span><template>"),
        "{page}"
    );
    assert!(desk.read("site/index.html").contains(">Chapter 1. Loads</a>"));
}

#[test]
fn a_solution_never_takes_the_page_of_its_exercise() {
    let solved = "lemma l : 1 < 2 proof arith qed";
    let desk = Desk::with(&[
        ("c/solutions/one.cal", solved),
        ("c/tutorial/one.cal", &solved.replace("arith", "admit")),
        ("c/solutions/two.cal", solved),
        ("c/tutorial/two.cal", solved),
    ]);
    desk.run(&["doc", "c", "-o", "site"]).has(0, &["4 pages"]);
    assert!(
        !desk.read("site/one.html").contains("arith")
            && desk.read("site/solutions-one.html").contains("arith")
    );
    assert!(!desk.path("site/two.html").exists() && desk.path("site/tutorial-two.html").exists());
}

/// The centre, half the width and the text of each label.
fn labels(desk: &Desk, file: &str, model: &str) -> Vec<(f64, f64, f64, String)> {
    desk.run(&["graph", file, model, "-o", "out.svg"]).has(0, &[]);
    let label = |line: &str| {
        let number =
            |name: &str| line.split_once(name).unwrap().1.split('"').next().unwrap().parse().unwrap();
        let text = line.split(['>', '<']).nth(2).unwrap();
        (number(" x=\""), number(" y=\""), 3.9 * text.chars().count() as f64, text.to_string())
    };
    desk.read("out.svg").lines().filter(|line| line.starts_with("<text")).map(label).collect()
}

#[track_caller]
fn assert_apart(all: &[(f64, f64, f64, String)]) {
    for (index, a) in all.iter().enumerate() {
        let covered = all[..index].iter().find(|b| (a.0 - b.0).abs() < a.2 + b.2 && (a.1 - b.1).abs() < 11.0);
        assert_eq!(covered, None, "{a:?}");
    }
}

#[test]
fn no_labels_overlap() {
    let (desk, mut random) = (Desk::with(&[]), ChaCha8Rng::seed_from_u64(1));
    assert_apart(&labels(&desk, "treap", "Coins from (true, true, 2)"));
    for size in (0..30).map(|round| 2 + round % 9) {
        let mut case = |state| {
            let count = random.random_range(1..=3);
            let moves: Vec<_> =
                (0..count).map(|_| format!("1/{count} : {}", random.random_range(0..=size))).collect();
            format!("| {state} => {}\n", moves.join(", "))
        };
        desk.write(
            "m.cal",
            format!("model M : nat {{ {} | _ => final }}", (0..size).map(&mut case).collect::<String>()),
        );
        assert_apart(&labels(&desk, "m.cal", "M from 0"));
    }
}

#[test]
fn a_walk_is_drawn_in_a_line() {
    let desk = Desk::with(&[("z.cal", "model Z : int { | x => 1/2 : x - 1, 1/2 : x + 1 }")]);
    for (file, model) in [("walk", "Walk from 2"), ("z.cal", "Z from 0")] {
        let mut states = labels(&desk, file, model);
        states.retain(|label| label.3.parse::<i32>().is_ok());
        states.sort_by(|a, b| a.0.total_cmp(&b.0));
        let is_next = |pair: &[(f64, f64, f64, String)]| {
            pair[0].1 == pair[1].1
                && pair[0].3.parse::<i32>().unwrap().abs_diff(pair[1].3.parse().unwrap()) == 1
        };
        assert!(states.len() == 16 && states.windows(2).all(is_next), "{states:?}");
    }
}
