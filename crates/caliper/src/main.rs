mod report;
use caliper_session::*;
fn main() {
    let args: Vec<String> = std::env::args().skip(2).collect();
    let json = args.iter().any(|a| a == "--json");
    let session = Session::default();
    let mut ok = true;
    let mut files = vec![];
    for a in args.iter().filter(|a| !a.starts_with("--")) {
        let t = std::time::Instant::now();
        let d = session.check(Source::read(a.as_ref()).unwrap());
        ok &= d.is_accepted();
        if json {
            files.push(serde_json::json!({"results": d.verdicts().map(report::verdict_json).collect::<Vec<_>>(), "diagnostics": d.diagnostics().map(report::diagnostic_json).collect::<Vec<_>>()}));
        } else {
            for x in d.diagnostics() {
                print!("{}", report::render(x, report::Look { colour: false, ascii: false }));
            }
            println!("{a}: {:?}", t.elapsed());
        }
    }
    if json {
        println!("{}", serde_json::json!({"files": files}));
    }
    std::process::exit(i32::from(!ok));
}
