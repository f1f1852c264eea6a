//! The first page and the API reference, served from the binary alone.

use crate::server::Server;

#[test]
fn all_that_the_pages_load_comes_from_the_server() {
    let server = Server::idle();
    for page in ["/", "/docs/"] {
        let answer = server.send("GET", page, &[], ());
        let html = answer.text(200);
        let links = [" src=\"", " href=\""].into_iter().flat_map(|attribute| html.split(attribute).skip(1));
        let links: Vec<_> = links.filter_map(|rest| rest.split('"').next()).collect();
        assert!(links.iter().any(|link| link.ends_with(".js")));
        for link in links {
            assert!(
                !server.send("GET", &format!("{page}{}", link.trim_start_matches("./")), &[], ()).bytes(200).is_empty()
            );
        }
    }
    let settings = server.send("GET", "/docs/swagger-initializer.js", &[], ());
    assert!(settings.text(200).contains("/openapi.json") && settings.text(200).contains(r#""validatorUrl": "none""#));
}

#[test]
fn plotly_is_served_as_a_bare_script_and_cached() {
    let server = Server::idle();
    let answer = server.send("GET", "/vendor/plotly.min.js", &[], ());
    let script = answer.text(200);
    assert!(script.starts_with("/*") && script[..100].contains("plotly.js") && !script.contains("</script>"));
    assert_eq!(answer.header("content-type"), "text/javascript; charset=utf-8");
    server.send("GET", "/vendor/plotly.min.js", &[("If-None-Match", answer.header("etag"))], ()).bytes(304);
}

#[test]
fn a_tag_still_matches_after_a_proxy_has_compressed_the_file() {
    let server = Server::idle();
    let tag = server.send("GET", "/main.js", &[], ()).header("etag").to_owned();
    let status = |tags: &str| server.send("GET", "/main.js", &[("If-None-Match", tags)], ()).status();
    let (hash, other) = (tag.trim_matches('"'), server.send("GET", "/", &[], ()).header("etag").to_owned());
    for tags in [format!("W/{tag}"), format!("{other}, W/{tag}"), format!("\"{hash}-gzip\""), "*".into()] {
        assert_eq!(status(&tags), 304, "{tags}");
    }
    for tags in [format!("W/{other}"), format!("\"{hash}0\""), "\"\"".into()] {
        assert_eq!(status(&tags), 200, "{tags}");
    }
}

#[test]
fn every_listed_preset_can_be_run() {
    let server = Server::start();
    let presets = server.get("/presets").json(200);
    assert_eq!(presets["hp_ml110_g4"]["host"]["mips"], 1860);
    let hosts: Vec<_> = presets.as_object().unwrap().keys().map(|name| serde_json::json!({ "preset": name })).collect();
    let scenario = serde_json::json!({ "duration_s": 1, "datacenters": [{ "hosts": hosts }], "workloads": [] });
    assert_eq!(
        server.post("/runs?wait=60", scenario.to_string()).json(200)["warnings"],
        serde_json::json!(["3 of 19 hosts have no `power`, so their energy is not counted."])
    );
}
