//! The pages, which are part of the binary and load nothing from elsewhere.

use std::sync::LazyLock;

use axum::body::Bytes;
use axum::http::{HeaderMap, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use utoipa_swagger_ui::{Config, SwaggerUi};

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
    let script = html.split_once('>')?.1.split_once("</script>")?.0.to_owned();
    Some(Asset { media_type: "text/javascript".into(), sha256: Sha256::digest(&script).into(), content: script.into() })
});

pub(super) fn api_reference(document: serde_json::Value) -> SwaggerUi {
    // By default Swagger UI sends the document's address to a validator on the internet.
    let config = Config::default().validator_url("none").use_base_layout();
    SwaggerUi::new("/docs").external_url_unchecked("/openapi.json", document).config(config)
}

/// Answers every request that matches no route.
pub(super) async fn serve(method: Method, uri: Uri, request: HeaderMap) -> Response {
    let Some(asset) = asset(uri.path()) else { return StatusCode::NOT_FOUND.into_response() };
    if method != Method::GET && method != Method::HEAD {
        return (StatusCode::METHOD_NOT_ALLOWED, [(header::ALLOW, "GET,HEAD")]).into_response();
    }
    let tag = format!("\"{}\"", hex::encode(asset.sha256));
    let is_cached = request.get(header::IF_NONE_MATCH).is_some_and(|cached| *cached == tag);
    let text = if asset.media_type.starts_with("text/") { "; charset=utf-8" } else { "" };
    let headers = [
        (header::CONTENT_TYPE, asset.media_type + text),
        (header::ETAG, tag),
        (header::CACHE_CONTROL, "no-cache".to_owned()),
    ];
    if is_cached {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (headers, asset.content).into_response()
    }
}

fn asset(path: &str) -> Option<Asset> {
    let file = match path.strip_prefix('/')? {
        "vendor/plotly.min.js" => return PLOTLY.clone(),
        "" => Web::get("index.html")?,
        name => Web::get(name)?,
    };
    let (media_type, sha256) = (file.metadata.mimetype().to_owned(), file.metadata.sha256_hash());
    Some(Asset { media_type, sha256, content: Bytes::from_owner(file.data) })
}
