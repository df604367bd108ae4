//! Ratio against encode speed, as an SVG. It has no background, and its mid-tones read on light
//! and dark pages alike.

use std::fmt::{self, Write};

use crate::score::Score;

const WIDTH: f64 = 880.0;
const HEIGHT: f64 = 560.0;
const FIELD: Area = Area { left: 60.0, top: 40.0, right: WIDTH - 20.0, bottom: HEIGHT - 50.0 };

const GREY: &str = "#7b828c";
const BLUE: &str = "#2f7de1";
const ORANGE: &str = "#c96a14";

/// The room that a label takes, generous for any sans-serif face at 13 pixels.
const LETTER_WIDTH: f64 = 7.4;
const LINE_HEIGHT: f64 = 14.0;
const DOT_RADIUS: f64 = 4.5;

/// A logarithmic axis whose ends are round numbers.
struct Axis {
    ticks: Vec<f64>,
    pixels: [f64; 2],
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone, pixels: [f64; 2]) -> Self {
        const MARGIN: f64 = 1.1;
        let low = values.clone().fold(f64::MAX, f64::min) / MARGIN;
        let high = values.fold(0.0, f64::max) * MARGIN;
        let round = (0..12).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let round: Vec<_> = round.map(|thousandths| thousandths as f64 / 1000.0).collect();
        let first = round.partition_point(|&tick| tick <= low).saturating_sub(1);
        let last = round.partition_point(|&tick| tick < high).min(round.len() - 1);
        Self { ticks: round[first..=last].to_vec(), pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let (low, high) = (self.ticks[0], self.ticks[self.ticks.len() - 1]);
        self.pixels[0] + (self.pixels[1] - self.pixels[0]) * (value / low).log(high / low)
    }
}

#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    right: f64,
    bottom: f64,
}

impl Area {
    fn around((x, y): (f64, f64), width: f64, height: f64) -> Self {
        let (left, top) = (x - width / 2.0, y - height / 2.0);
        Self { left, top, right: left + width, bottom: top + height }
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    fn holds(&self, other: &Self) -> bool {
        self.left <= other.left
            && other.right <= self.right
            && self.top <= other.top
            && other.bottom <= self.bottom
    }
}

/// The nearest free place for a dot's label, and whether that is so far that it needs a line.
fn place_label((x, y): (f64, f64), width: f64, taken: &[Area]) -> (Area, bool) {
    const DIRECTIONS: [(f64, f64); 8] =
        [(1., 0.), (-1., 0.), (0., -1.), (0., 1.), (1., -1.), (1., 1.), (-1., -1.), (-1., 1.)];
    let place = |step: u8, (across, down): (f64, f64)| {
        let gap = (DOT_RADIUS + 3.0 + 10.0 * f64::from(step)) / across.hypot(down);
        let centre = (x + across * (gap + width / 2.0), y + down * (gap + LINE_HEIGHT / 2.0));
        (Area::around(centre, width, LINE_HEIGHT), step > 0)
    };
    let mut places = (0..20).flat_map(|step| DIRECTIONS.map(|direction| place(step, direction)));
    let is_free =
        |area: &Area| FIELD.holds(area) && !taken.iter().any(|other| other.overlaps(area));
    places.find(|(area, _)| is_free(area)).unwrap_or(place(0, DIRECTIONS[0]))
}

pub fn draw(scores: &[Score]) -> Result<String, fmt::Error> {
    let speeds = Axis::around(
        scores.iter().map(|score| score.encode_speed().value),
        [FIELD.left, FIELD.right],
    );
    let ratios =
        Axis::around(scores.iter().map(|score| score.ratio().value), [FIELD.bottom, FIELD.top]);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}' width='{WIDTH}' \
         font-family='sans-serif' font-size='13' text-anchor='middle' fill='{GREY}'>\n\
         <title>Compression ratio against encode speed</title>\n"
    );
    draw_axes(&mut svg, &speeds, &ratios)?;
    let dot = |score: &Score| {
        (speeds.place(score.encode_speed().value), ratios.place(score.ratio().value))
    };
    let dots =
        scores.iter().map(|score| Area::around(dot(score), 2.0 * DOT_RADIUS, 2.0 * DOT_RADIUS));
    let mut taken: Vec<_> = dots.collect();
    for score in scores {
        let (name, (x, y)) = (score.compressor.name(), dot(score));
        let colour = draw_dot(&mut svg, (x, y), score.compressor.is_peer())?;
        let (label, is_far) = place_label((x, y), name.len() as f64 * LETTER_WIDTH, &taken);
        taken.push(label);
        if is_far {
            let (end_x, end_y) =
                (x.clamp(label.left, label.right), y.clamp(label.top, label.bottom));
            writeln!(svg, "<path d='M{x:.1} {y:.1}L{end_x:.1} {end_y:.1}' stroke='{colour}'/>")?;
        }
        // Whatever the face's real width, the text starts at its dot's side.
        let (anchor, text_x) = match x {
            _ if x < label.left => ("start", label.left),
            _ if x > label.right => ("end", label.right),
            _ => ("middle", x),
        };
        let place = format!("x='{text_x:.1}' y='{:.1}' text-anchor='{anchor}'", label.bottom - 3.0);
        writeln!(svg, "<text {place} fill='{colour}'>{name}</text>")?;
    }
    Ok(svg + "</svg>\n")
}

/// Returns its colour. A peer differs in shape too.
fn draw_dot(
    svg: &mut String,
    (x, y): (f64, f64),
    is_peer: bool,
) -> Result<&'static str, fmt::Error> {
    let (colour, rounding) = if is_peer { (ORANGE, 0.0) } else { (BLUE, DOT_RADIUS) };
    let (x, y, side) = (x - DOT_RADIUS, y - DOT_RADIUS, 2.0 * DOT_RADIUS);
    let place = format!("x='{x:.1}' y='{y:.1}' width='{side}' height='{side}'");
    writeln!(svg, "<rect {place} rx='{rounding}' fill='{colour}'/>").map(|()| colour)
}

fn draw_axes(svg: &mut String, speeds: &Axis, ratios: &Axis) -> fmt::Result {
    let Area { left, top, right, bottom } = FIELD;
    let grid = format!("stroke='{GREY}' stroke-opacity='.2'");
    for &tick in &speeds.ticks {
        let x = speeds.place(tick);
        writeln!(svg, "<path d='M{x:.1} {top}V{bottom}' {grid}/>")?;
        writeln!(svg, "<text x='{x:.1}' y='{}'>{tick}</text>", bottom + 18.0)?;
    }
    for &tick in &ratios.ticks {
        let y = ratios.place(tick);
        writeln!(svg, "<path d='M{left} {y:.1}H{right}' {grid}/>")?;
        writeln!(
            svg,
            "<text x='{}' y='{:.1}' text-anchor='end'>{tick}</text>",
            left - 8.0,
            y + 4.0
        )?;
    }
    let (centre, middle) = ((left + right) / 2.0, (top + bottom) / 2.0);
    writeln!(
        svg,
        "<text x='{centre}' y='{}'>encode speed on one thread, MB/s</text>",
        HEIGHT - 8.0
    )?;
    writeln!(svg, "<text transform='translate(18 {middle}) rotate(-90)'>compression ratio</text>")?;
    for (x, name, is_peer) in
        [(left + 5.0, "Bitwell's codecs", false), (left + 160.0, "other programs", true)]
    {
        let colour = draw_dot(svg, (x, 18.0), is_peer)?;
        writeln!(
            svg,
            "<text x='{}' y='22' text-anchor='start' fill='{colour}'>{name}</text>",
            x + 10.0
        )?;
    }
    Ok(())
}
