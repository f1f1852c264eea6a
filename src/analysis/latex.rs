//! Text and tables as LaTeX that needs no package. `web/logic/latex.js` treats text in the same way.

use std::collections::BTreeSet;

/// The width of an article's text, the mean width of a small letter, and the space around a column, in points.
const PAGE: usize = 345;
const LETTER: usize = 4;
const PADDING: usize = 8;
/// The letters that the labels of a row share. A longer label goes on to another line.
const LABEL_LETTERS: usize = 45;

/// The letters that LaTeX knows, and that its default font lacks.
const BORROWED: &str = "ĄąĘęĮįŲųǪǫ˛ÐðÞþĐđŊŋ«»‹›„‚";
const BORROW: &str = r"\def\nephosborrow#1{\ifdefined\Uchar#1\else{\fontencoding{T1}\selectfont#1}\fi}";
const STAND_IN: &str = r"\def\nephosletter#1#2{\ifdefined\Uchar\else\ifcsname u8:\detokenize{#1}\endcsname\else
  \expandafter\def\csname u8:\detokenize{#1}\endcsname{#2}\fi\fi}";
/// Each sign, and then its form in a formula.
const SIGNS: &str = r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu
    ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta
    Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega −- ≤\leq ≥\geq ≠\neq ≈\approx ∞\infty ₂_2";

/// Text that LaTeX sets as it is, after [`with_letters`].
pub(super) fn escape(text: &str) -> String {
    let next = text.chars().skip(1).map(Some).chain([None]);
    let escape = |(c, next): (char, Option<char>)| match c {
        _ if c.is_control() => " ".into(),
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' | '~' | '^' | '<' | '>' | '|' | '"' => format!("{{\\ttfamily\\symbol{{{}}}}}", u32::from(c)),
        // After `\\`, these would be an argument.
        '[' | '*' => format!("{{{c}}}"),
        // Two signs would become one, as `--` becomes a dash.
        '-' | '\'' | '`' | ',' if next == Some(c) => format!("{c}\\/"),
        '!' | '?' if next == Some('`') => format!("{c}\\/"),
        _ if BORROWED.contains(c) => format!("\\nephosborrow{{{c}}}"),
        _ => c.to_string(),
    };
    text.chars().zip(next).map(escape).collect()
}

/// Puts before some LaTeX what pdfLaTeX needs for its letters. It stops at one that the document has not set up.
pub(super) fn with_letters(latex: String) -> String {
    let letters: BTreeSet<_> = latex.chars().filter(|c| !c.is_ascii()).collect();
    if letters.is_empty() {
        return latex;
    }
    let stand_ins = letters.into_iter().map(|c| {
        let sign = SIGNS.split_whitespace().find_map(|sign| sign.strip_prefix(c));
        let form = sign.map_or_else(|| r"\textbf{?}".into(), |form| format!("${form}$"));
        format!("\\nephosletter{{{c}}}{{{form}}}\n")
    });
    let stand_ins: String = stand_ins.collect();
    format!(
        "% What pdfLaTeX sets for a letter that the document has not set up.\n{BORROW}\n{STAND_IN}\n{stand_ins}{latex}"
    )
}

/// A cell of numbers, with minus signs for its hyphens.
fn figures(cell: &str) -> String {
    if cell == "-" { "--".into() } else { escape(cell).replace('-', "$-$") }
}

/// Text that can break after a sign, as a name or JSON must, and within a word that would not fit a line of `most` letters.
fn breakable(text: &str, most: usize) -> String {
    let pieces = text.split_inclusive(['_', ',', ':', '/', ' ']).flat_map(|word| {
        let letters: Vec<_> = word.chars().collect();
        letters.chunks(most * 3 / 4).map(|piece| escape(&String::from_iter(piece))).collect::<Vec<_>>()
    });
    pieces.collect::<Vec<_>>().join("\\allowbreak{}").replace(" \\allowbreak{}", " ")
}

/// A header and its rows, in as many tables as it takes to fit a page. Each repeats the first `labels` columns.
pub(super) fn table(labels: usize, rows: &[Vec<String>]) -> String {
    let most = LABEL_LETTERS / labels.max(1);
    let width = |column: usize| {
        let letters = rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        PADDING + LETTER * if column < labels { letters.min(most) } else { letters }
    };
    let cell = |row: usize, column: usize| match &rows[row][column] {
        text if column < labels && text.chars().count() > most => {
            let text = breakable(text, most);
            format!("\\parbox[t]{{{}pt}}{{\\raggedright {text}\\strut}}", LETTER * most)
        }
        text if column < labels || row == 0 => escape(text),
        text => figures(text),
    };
    let room = PAGE.saturating_sub((0..labels).map(width).sum());
    let mut parts: Vec<Vec<usize>> = Vec::new();
    for column in labels..rows[0].len() {
        match parts.last_mut() {
            Some(part) if part.iter().copied().chain([column]).map(width).sum::<usize>() <= room => part.push(column),
            _ => parts.push(vec![column]),
        }
    }
    let tables = parts.iter().map(|part| {
        let line = |row| {
            let cells: Vec<_> = (0..labels).chain(part.iter().copied()).map(|column| cell(row, column)).collect();
            cells.join(" & ") + " \\\\\n"
        };
        format!(
            "\\medskip\\noindent{{\\footnotesize\\tabcolsep=4pt\n\\begin{{tabular}}{{{}{}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}}}\n",
            "l".repeat(labels),
            "r".repeat(part.len()),
            line(0),
            (1..rows.len()).map(line).collect::<String>()
        )
    });
    tables.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_letter_that_pdflatex_lacks_has_a_stand_in() {
    assert_eq!(with_letters(escape("a--b")), r"a-\/-b");
    let latex = with_letters(escape("α中ą"));
    for line in [r"\nephosletter{α}{$\alpha$}", r"\nephosletter{中}{\textbf{?}}", r"α中\nephosborrow{ą}"] {
        assert!(latex.lines().any(|it| it == line), "{line} is not in {latex}");
    }
}

#[test]
fn a_table_that_would_run_off_the_page_goes_on_in_another() {
    // The label is cut to 8 + 4 * 45 points, which leaves 157: room for two columns of 8 + 4 * 12.
    let row = |label: &str, figure: &str| [label, figure, figure, figure].map(String::from).to_vec();
    let latex = table(1, &[row("name", "x"), row(&"a_".repeat(30), "-1.5 to 10.5")]);
    let formats: Vec<_> = latex.lines().filter_map(|line| line.strip_prefix(r"\begin{tabular}")).collect();
    assert_eq!(formats, ["{lrr}", "{lr}"]);
    assert_eq!(latex.matches(r"\parbox[t]{180pt}{\raggedright a\_\allowbreak{}a").count(), 2);
    assert_eq!(latex.matches("& $-$1.5 to 10.5 ").count(), 3);
}
