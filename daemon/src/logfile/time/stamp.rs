//! A time as a line gives it, which may lack its year or its zone.

/// What a line says about its zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    Unstated,
    /// Seconds east of UTC.
    Offset(i32),
    /// An abbreviation that several zones share, such as CST.
    Ambiguous(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamp {
    Civil(Civil),
    /// Milliseconds since 1970.
    Epoch(i64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Civil {
    pub year: Option<i16>,
    pub month: i8,
    pub day: i8,
    /// Milliseconds since midnight.
    pub time_of_day: u32,
    pub zone: Zone,
}

impl Stamp {
    /// `None` unless the date exists, from 1970 on.
    pub fn civil(
        year: Option<u32>,
        month: u32,
        day: u32,
        time_of_day: u32,
        zone: Zone,
    ) -> Option<Self> {
        let is_leap = |year: u32| {
            year.is_multiple_of(4) && !year.is_multiple_of(100) || year.is_multiple_of(400)
        };
        let days = match month {
            2 => 28 + u32::from(year.is_none_or(is_leap)),
            4 | 6 | 9 | 11 => 30,
            1..=12 => 31,
            _ => return None,
        };
        let exists =
            (1..=days).contains(&day) && year.is_none_or(|year| (1970..2200).contains(&year));
        let (year, month, day) = (year.map(|year| year as i16), month as i8, day as i8);
        exists.then_some(Self::Civil(Civil { year, month, day, time_of_day, zone }))
    }
}
