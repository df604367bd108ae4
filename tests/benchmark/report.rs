//! Markdown on standard output. Each row is printed as soon as it is measured.

use std::fmt::Display;

use crate::figure::{Figure, Goal};

#[derive(Default)]
pub struct Report {
    /// Whether the last thing printed is a row of a table of targets.
    is_in_targets: bool,
}

impl Report {
    pub fn paragraph(&mut self, text: impl Display) {
        self.is_in_targets = false;
        println!("\n{text}");
    }

    /// Starts a table whose first column is text and whose others are figures.
    pub fn table(&mut self, headings: impl IntoIterator<Item = impl Display>) {
        let headings: Vec<_> = headings.into_iter().map(|heading| heading.to_string()).collect();
        let rule = "--:|".repeat(headings.len() - 1);
        self.paragraph(format_args!("| {} |\n|---|{rule}", headings.join(" | ")));
    }

    pub fn row(&self, cells: impl IntoIterator<Item = String>) {
        println!("| {} |", Vec::from_iter(cells).join(" | "));
    }

    /// A figure that stands alone.
    pub fn figure(&mut self, what: impl Display, figure: Figure, goal: Option<Goal>) {
        self.target([what.to_string(), figure.to_string(), "".into(), "".into()], figure, goal);
    }

    /// A figure beside another. The goal is for the first over the second.
    pub fn comparison(
        &mut self,
        what: impl Display,
        figure: Figure,
        (name, other): (&str, Figure),
        goal: Option<Goal>,
    ) {
        let (beside, ratio) =
            (format!("{name}: {other}"), Figure::ratio(figure.value / other.value));
        self.target([what.to_string(), figure.to_string(), beside, ratio.to_string()], ratio, goal);
    }

    fn target(&mut self, cells: [String; 4], judged: Figure, goal: Option<Goal>) {
        if !self.is_in_targets {
            self.table(["what", "measured", "beside", "times", "target", "met"]);
            self.is_in_targets = true;
        }
        let verdict = goal.map(|goal| {
            let is_met = goal.is_met_by(judged.value);
            [goal.describe(judged), if is_met { "yes" } else { "**no**" }.to_owned()]
        });
        self.row(cells.into_iter().chain(verdict.unwrap_or_default()));
    }
}
