//! Tables whose columns the user maps: uploads, previews, and what runs keep of a mapping.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::client::path;
use crate::server::{Server, on_trace, output};

/// No format knows these names. Its two jobs take 10 units one after the other.
const TABLE: &str = "came,took\n0,6\n0,4\n";
const IN_MINUTES: &str = "column=submit_s=came&column=runtime_s=took:min";
const IN_HOURS: &str = "column=runtime_s=took:h&column=submit_s=came";

fn makespan_s(server: &Server, document: &Value) -> f64 {
    server.run(document)["summary"]["makespan_s"].as_f64().unwrap()
}

#[test]
fn one_file_under_two_mappings_is_two_traces_to_workers_and_comparisons() {
    let mut server = Server::idle();
    server.post("/traces?name=log", TABLE).problem(422, "not recognised");
    let minutes = server.upload(&format!("log&{IN_MINUTES}"), TABLE);
    let mapping = json!({ "runtime_s": { "column": "took", "unit": "min" }, "submit_s": { "column": "came" } });
    assert_eq!([&minutes["mapping"], &minutes["core_seconds"]], [&mapping, &json!(600)]);
    assert_eq!([&minutes["columns"][1]["column"], &minutes["columns"][1]["unit"]], ["took", "min"]);
    assert_eq!(server.get("/traces/log").json(200), minutes);
    let first = server.submit(&on_trace("log"));
    assert_eq!(server.upload(&format!("log&{IN_HOURS}"), TABLE)["core_seconds"], 36_000);
    let second = server.submit(&on_trace("log"));
    server.restart(Signal::TERM);

    let runs = [first, second].map(|run| server.ended(&run));
    assert_eq!(runs.each_ref().map(|run| run["summary"]["makespan_s"].clone()), [600.0, 36_000.0]);
    assert_eq!(runs[0]["traces"]["log"]["mapping"], mapping);
    let ids = runs.each_ref().map(|run| run["id"].as_str().unwrap()).join(",");
    assert_eq!(
        server.get(&format!("/compare?runs={ids}")).json(200)["inputs"],
        json!([{ "pointer": "/traces/log/columns/runtime_s/unit", "values": ["min", "h"] }])
    );
    assert_eq!(server.upload("log&column=runtime_s=took:min&column=submit_s=came", TABLE), minutes);
}

#[test]
fn an_export_carries_its_mapping_to_the_command_line_and_to_another_server() {
    let server = Server::start();
    server.upload(&format!("log&{IN_MINUTES}"), TABLE);
    let export = server.get(&format!("{}/export", path(&server.run(&on_trace("log"))))).json(200);
    for (file, content) in [("export.json", &*export.to_string()), ("log.csv", TABLE)] {
        std::fs::write(server.directory.path().join(file), content).unwrap();
    }
    let printed = output(&mut server.command(&["run", "export.json", "--trace", "log=log.csv", "--json"]));
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap()["summary"]["makespan_s"], 600.0);

    let other = Server::start();
    let needs = "upload that file, with `column=runtime_s=took:min`, `column=submit_s=came`";
    other.post("/runs", export.to_string()).problem(422, needs);
    other.upload(&format!("theirs&{IN_HOURS}"), TABLE);
    other.post("/validate", export.to_string()).json(200);
    assert_eq!(other.listed("/traces", "superseded"), [false]);
    let again = other.run(&export);
    assert_eq!(again["summary"]["makespan_s"], 600.0);
    assert_eq!(other.get(&format!("{}/export", path(&again))).json(200), export);
    assert_eq!(makespan_s(&other, &export), 600.0);
    assert_eq!(other.listed("/traces", "superseded"), [true, false]);
    assert_eq!(makespan_s(&other, &on_trace("theirs")), 36_000.0);
}

#[test]
fn a_form_may_hold_the_mapping_and_a_bad_one_is_refused() {
    let server = Server::idle();
    let post = |query: &str, fields: &[(&str, &str)]| {
        let part =
            |name: &str, value: &str| format!("--edge\r\nContent-Disposition: form-data; {name}\r\n\r\n{value}\r\n");
        let fields: String = fields.iter().map(|(name, value)| part(&format!("name=\"{name}\""), value)).collect();
        let body = part("name=\"file\"; filename=\"log.csv\"", "came,a&b: é\n0,6\n") + &fields + "--edge--\r\n";
        server.send(
            "POST",
            &format!("/api/v1/traces{query}"),
            &[("Content-Type", "multipart/form-data; boundary=edge")],
            body,
        )
    };
    let runtime = ("column", "runtime_s=a&b: é:min");
    post("?column=submit_s=came", &[("column", "submit_s=1")]).problem(400, "mapped twice");
    post("?column=submit_s", &[]).problem(400, "FIELD=COLUMN");
    post("?column=sumbit_s=came", &[]).problem(400, "did you mean `submit_s`");
    post("?column=submit_s=came:kg", &[]).problem(400, "not a unit of `submit_s`");
    post("?columns=submit_s=came", &[]).problem(400, "did you mean `column`");
    post("?format=swf", &[runtime]).problem(400, "cannot be mapped");
    post("?column=submit_s=cane", &[runtime]).problem(422, "did you mean `came`");
    post("", &[("column", &"x".repeat(20_000))]).problem(400, "16 kB");
    assert!(server.listed("/traces", "id").is_empty());
    let trace = post("?column=submit_s=came", &[runtime, ("name", "given")]).json(201);
    assert_eq!(
        [&trace["name"], &trace["core_seconds"], &trace["size_bytes"]],
        [&json!("given"), &json!(360), &json!(17)]
    );
}

#[test]
fn a_table_is_previewed_and_a_stored_one_is_read_in_another_way() {
    let server = Server::start();
    let preview = server.post("/preview?column=submit_s=came", TABLE).json(200);
    assert_eq!([&preview["header"], &preview["rows"]], [&json!(["came", "took"]), &json!([["0", "6"], ["0", "4"]])]);
    let jobs = &preview["formats"][0];
    assert_eq!(
        [&jobs["format"], &jobs["fits"], &jobs["fields"][0]["column"]],
        [&json!("csv"), &json!(false), &json!("came")]
    );
    server.post("/preview", [0, 1, 2, 3]).problem(422, "binary");
    assert!(server.listed("/traces", "id").is_empty());

    let first = server.upload(&format!("log&{IN_MINUTES}"), TABLE);
    let run = path(&server.run(&on_trace("log")));
    assert_eq!(server.get("/traces/log/preview").json(200)["formats"][0]["fields"][1]["unit"], "min");
    server.post("/traces/log/readings", "").problem(422, "not recognised");
    server.post("/traces/log/readings", IN_HOURS).problem(400, "in the query");
    server.post(&format!("/traces/log/readings?{IN_HOURS}&name=slow"), "").json(201);
    assert_eq!(server.get("/traces/log").json(200), first);
    server.post(&format!("/traces/log/readings?{IN_HOURS}"), "").json(201);
    assert_eq!(makespan_s(&server, &on_trace("log")), 36_000.0);
    assert_eq!(server.get(&run).json(200)["traces"]["log"]["mapping"], first["mapping"]);
    assert_eq!(server.stray_files(), [""; 0]);
}
