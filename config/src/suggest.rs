//! Help for a misspelt name.

/// The end of a message about the unknown `name`: the nearest of `known`, or else all of them.
pub fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name = name.to_lowercase();
    let known: Vec<_> = known.into_iter().collect();
    let distance = |candidate: &&str| strsim::damerau_levenshtein(&name, candidate);
    let is_near = |candidate: &&str| distance(candidate) <= candidate.len().div_ceil(3);
    let extends = |candidate: &&str| name.len() > 2 && candidate.contains(&name);
    let nearest = known.iter().copied().filter(is_near).min_by_key(distance);
    match nearest.or_else(|| known.iter().copied().find(extends)) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "there are none to choose from".to_owned(),
        None => format!("choose from {}", known.join(", ")),
    }
}
