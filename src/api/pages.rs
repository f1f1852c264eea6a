//! The pages, which are part of the binary and load nothing from elsewhere.

use std::collections::HashMap;
use std::sync::LazyLock;

use axum::body::Bytes;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use sha2::{Digest, Sha256};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::base_path::{Bare, BasePath};

const PLOTLY_PATH: &str = "vendor/plotly.min.js";

#[derive(rust_embed::Embed)]
#[folder = "web/"]
struct Web;

#[derive(Clone)]
struct Asset {
    media_type: String,
    sha256: [u8; 32],
    content: Bytes,
}

/// The `plotly` crate gives its copy of Plotly.js only as the first of some HTML script elements.
static PLOTLY: LazyLock<Option<Asset>> = LazyLock::new(|| {
    let html = plotly::Plot::offline_js_sources();
    let script = html.split_once('>')?.1.split_once("</script>")?.0;
    let script = quicker(script).unwrap_or_else(|| script.to_owned());
    Some(Asset { media_type: "text/javascript".into(), sha256: Sha256::digest(&script).into(), content: script.into() })
});

/// Plotly.js at a quarter of its size, unless it is not the version that this was written for.
///
/// It sets up only the kinds of chart that the dashboard draws: scatter, which is built in, and its first three. And its two
/// outer functions go in brackets, which tells a browser to compile them at once, and not to read them twice.
fn quicker(script: &str) -> Option<String> {
    const REGISTER: &str = "tQe.register([";
    let (before, rest) = script.split_once(REGISTER)?;
    let (kinds, after) = rest.split_once(']')?;
    let kinds = kinds.split(',').take(3).collect::<Vec<_>>().join(",");
    let (head, body) = before.split_once("this, () => {")?;
    let (inner_head, inner) = body.split_once("Plotly=(()=>{")?;
    let after = after.trim_end().strip_suffix("}));")?;
    let inner = without_unused_modules(&format!("{inner}{REGISTER}{kinds}]{after}"))?;
    Some(format!("{head}this, (function(){{{inner_head}Plotly=(function(){{{inner}}})));"))
}

/// The bundle defines each module as `var name=ye(…);` and imports it as `name()`. The last one is its entry.
fn without_unused_modules(bundle: &str) -> Option<String> {
    /// The text before the name that ends it, and that name.
    fn last_name(text: &str) -> (&str, &str) {
        text.split_at(text.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || "_$".contains(c)).len())
    }
    let definitions = bundle.match_indices("=ye(").map(|(at, _)| last_name(&bundle[..at]));
    let starts: Vec<_> =
        definitions.filter_map(|(before, name)| Some((before.strip_suffix("var ")?.len(), name))).collect();
    let ends = starts.iter().skip(1).map(|&(start, _)| start).chain([bundle.len()]);
    let modules: Vec<_> = starts.iter().zip(ends).map(|(&(start, name), end)| (name, &bundle[start..end])).collect();

    let mut unused: HashMap<_, _> = modules.iter().copied().collect();
    let mut wanted = vec![modules.last()?.0];
    while let Some(name) = wanted.pop() {
        if let Some(code) = unused.remove(name) {
            wanted.extend(code.match_indices("()").map(|(at, _)| last_name(&code[..at]).1));
        }
    }
    // An ES module, `var name=Ll(…);`, counts here as part of the module before it, which must stay for its sake.
    let kept = modules.iter().filter(|(name, code)| !unused.contains_key(name) || code.contains("=Ll("));
    Some(std::iter::once(&bundle[..starts[0].0]).chain(kept.map(|&(_, code)| code)).collect())
}

pub(super) fn api_reference(mut document: serde_json::Value, base: &BasePath) -> SwaggerUi {
    if !base.is_root() {
        document["servers"] = serde_json::json!([{ "url": base.to_string() }]);
    }
    // By default Swagger UI sends the document's address to a validator on the internet.
    let config = Config::new([format!("{base}/openapi.json")]).validator_url("none").use_base_layout();
    SwaggerUi::new("/docs").external_url_unchecked("/openapi.json", document).config(config)
}

/// The path of each file.
pub(super) fn paths() -> impl Iterator<Item = String> {
    Web::iter().chain([PLOTLY_PATH.into()]).map(|name| format!("/{name}"))
}

/// Answers every request that matches no route.
pub(super) async fn serve(Parts { method, uri, headers, extensions, .. }: Parts) -> Response {
    // The dashboard's links are relative, so its address must end in a slash.
    if extensions.get::<Bare>().is_some() {
        return Redirect::temporary(&uri.to_string()).into_response();
    }
    let Some(asset) = asset(uri.path()) else { return StatusCode::NOT_FOUND.into_response() };
    if method != Method::GET && method != Method::HEAD {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET,HEAD")]).into_response();
    }
    let hash = hex::encode(asset.sha256);
    let is_cached = is_cached(&headers, &hash);
    let text = if asset.media_type.starts_with("text/") { "; charset=utf-8" } else { "" };
    let headers = [
        (header::CONTENT_TYPE, asset.media_type + text),
        (header::ETAG, format!("\"{hash}\"")),
        (header::CACHE_CONTROL, "no-cache".to_owned()),
    ];
    if is_cached {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, asset.content).into_response()
    }
}

/// A proxy that compresses makes a tag weak, as nginx does, or adds to it, as Apache does with `-gzip`.
fn is_cached(request: &HeaderMap, hash: &str) -> bool {
    let lists = request.get_all(header::IF_NONE_MATCH).iter().filter_map(|list| list.to_str().ok());
    let mut tags = lists.flat_map(|list| list.split(',')).map(|tag| tag.trim().trim_start_matches("W/"));
    tags.any(|tag| tag == "*" || tag.trim_matches('"').split('-').next() == Some(hash))
}

fn asset(path: &str) -> Option<Asset> {
    let file = match path.strip_prefix('/')? {
        PLOTLY_PATH => return PLOTLY.clone(),
        "" => Web::get("index.html")?,
        name => Web::get(name)?,
    };
    let (media_type, sha256) = (file.metadata.mimetype().to_owned(), file.metadata.sha256_hash());
    Some(Asset { media_type, sha256, content: Bytes::from_owner(file.data) })
}

#[test]
fn plotly_is_the_version_that_can_be_made_quicker() {
    let script = &PLOTLY.as_ref().unwrap().content;
    assert!(script.ends_with(b"})));") && script.len() < 1_200_000, "{} bytes", script.len());
}

#[test]
fn a_module_stays_if_the_entry_leads_to_it() {
    let [a, b, c, entry] =
        ["var a=ye(()=>{$b()});", "var $b=ye(()=>{a()});", "var b=ye(()=>{a()});", "var z=ye(()=>{a()});"];
    let bundle = ["start;", a, b, c, entry, "z()"].concat();
    assert_eq!(without_unused_modules(&bundle), Some(bundle.replace(c, "")));
}
