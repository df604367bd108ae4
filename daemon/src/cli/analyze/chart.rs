//! An analysis as an SVG. It has no background, and its mid-tones read on light and dark pages.

use super::Analysis;
use super::terminal::figures;

const WIDTH: u32 = 900;
const MARGIN: u32 = 16;
const ROW_HEIGHT: u32 = 20;
const BAR_START: u32 = 290;
const BAR_WIDTH: f64 = 220.0;
/// Where each column of figures ends.
const COLUMN_ENDS: [u32; 4] = [590, 690, 790, WIDTH - MARGIN];
const BOLD: &str = "font-weight='bold'";

pub fn draw(analysis: &Analysis) -> String {
    let mut page = Page::default();
    page.line(BOLD, &analysis.title());
    page.gap();
    page.row(BOLD, "Entropy, in bits per byte", &["counted", "adaptive"]);
    for entropy in &analysis.entropy {
        let bits = [entropy.counted, entropy.adaptive].map(|bits| format!("{bits:.3}"));
        page.row("", &format!("order {}", entropy.order), &bits);
        page.bar(entropy.adaptive / 8.0, "#c96a14");
    }
    page.gap();
    page.row(BOLD, "Codec", &["ratio", "encode", "decode", "memory"]);
    for trial in &analysis.codecs {
        page.row("", &trial.spec, &figures(trial));
        page.bar(analysis.share_of(trial), "#2f7de1");
    }
    analysis.notes().for_each(|note| page.line("font-style='italic'", &note));
    page.gap();
    page.line(BOLD, "Recommended, for bitwell.toml");
    analysis
        .recommendation
        .config
        .lines()
        .for_each(|line| page.line("font-family='monospace'", line));
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {}' width='{WIDTH}' \
         font-family='sans-serif' font-size='13' fill='#7b828c'>\n{}</svg>\n",
        page.baseline + MARGIN,
        page.elements,
    )
}

/// Rows, from the top down.
#[derive(Default)]
struct Page {
    elements: String,
    baseline: u32,
}

impl Page {
    fn gap(&mut self) {
        self.baseline += ROW_HEIGHT / 2;
    }

    fn line(&mut self, style: &str, text: &str) {
        self.baseline += ROW_HEIGHT;
        self.text(MARGIN, style, text);
    }

    fn row(&mut self, style: &str, label: &str, cells: &[impl AsRef<str>]) {
        self.line(style, label);
        for (cell, end) in cells.iter().zip(COLUMN_ENDS) {
            self.text(end, &format!("text-anchor='end' {style}"), cell.as_ref());
        }
    }

    /// Adds a bar to the last row.
    fn bar(&mut self, share: f64, colour: &str) {
        let (top, width) = (self.baseline - 11, share.min(1.0) * BAR_WIDTH);
        self.elements += &format!(
            "<rect x='{BAR_START}' y='{top}' width='{width:.1}' height='13' fill='{colour}'/>\n"
        );
    }

    fn text(&mut self, x: u32, style: &str, text: &str) {
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        self.elements += &format!("<text x='{x}' y='{}' {style}>{text}</text>\n", self.baseline);
    }
}
