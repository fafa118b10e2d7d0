//! Reading an index page by its links alone, since servers agree on nothing else.

use percent_encoding::percent_decode_str;
use url::Url;

/// The names of the folder's direct children that the page links to.
pub fn children(page: &str, folder: &Url) -> Vec<String> {
    // IIS spells a folder as the disk does, whatever was asked for.
    let plain = |path: &str| percent_decode_str(path).decode_utf8_lossy().to_lowercase();
    let wanted = plain(folder.path().trim_end_matches('/'));
    let child = |target: &str| {
        let url = folder
            .join(target)
            .ok()
            .filter(|url| url.host() == folder.host())?;
        let (parent, name) = url.path().trim_end_matches('/').rsplit_once('/')?;
        (plain(parent) == wanted && !name.is_empty())
            .then(|| percent_decode_str(name).decode_utf8_lossy().into_owned())
    };
    targets(page).into_iter().filter_map(child).collect()
}

/// The parts of the page that mention one of the names. Most servers put a file's size and date
/// there, while the rest of the page may change at every request.
pub fn rows_about(page: &str, names: &[&str]) -> String {
    const ROW_ENDS: [&str; 10] = [
        "<tr", "</tr", "<br", "<li", "</li", "</pre", "<hr", "<p>", "<!--", "<address",
    ];
    let mut page = page.to_ascii_lowercase();
    if page.contains("<tr") {
        // A table's row may span lines.
        page = page.replace('\n', " ");
    }
    for end in ROW_ENDS {
        page = page.replace(end, "\n");
    }
    let names: Vec<String> = names.iter().map(|name| name.to_ascii_lowercase()).collect();
    page.lines()
        .filter(|row| names.iter().any(|name| row.contains(name)))
        .collect()
}

/// Every `href` value, quoted or not.
fn targets(page: &str) -> Vec<&str> {
    const LONGEST_BYTES: usize = 2048;
    let value = |(start, key): (usize, &str)| {
        let rest = &page[start + key.len()..];
        let rest = &rest[..rest.floor_char_boundary(LONGEST_BYTES)];
        let rest = rest.trim_start().strip_prefix('=')?.trim_start();
        match rest.chars().next()? {
            quote @ ('"' | '\'') => rest[1..].split(quote).next(),
            _ => rest.split(|c: char| c.is_whitespace() || c == '>').next(),
        }
    };
    page.to_ascii_lowercase()
        .match_indices("href")
        .filter_map(value)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(page: &str) -> Vec<String> {
        children(page, &"https://data.example/EUREF/1227/".parse().unwrap())
    }

    #[test]
    fn sort_links_parents_and_other_sites_are_not_files() {
        let page = r#"<a href="?C=N;O=D">Name</a> <a href="/EUREF/">Parent</a> <a href="../">..</a>
            <a href="bkg12277.snx.Z">bkg122..&gt;</a> <a href="old/a.snx">a</a>
            <a href="https://other.example/EUREF/1227/b.snx">b</a> <a href="../1228/c.snx">c</a>"#;
        assert_eq!(names(page), ["bkg12277.snx.Z"]);
    }

    #[test]
    fn a_files_row_holds_its_date_and_not_the_pages_own() {
        for layout in [
            "<pre><a href=a.Z>a.Z</a> DATE\n</pre>made at TIME",
            "<tr>\n<td><a href=a.Z>a.Z</a></td>\n<td>DATE</td>\n</tr><p>TIME",
            "TIME<br>DATE <A HREF=/1227/a.Z>a.Z</A><br>TIME",
        ] {
            let rows = rows_about(layout, &["a.Z"]);
            assert!(rows.contains("date") && !rows.contains("time"), "{rows}");
        }
    }

    #[test]
    fn links_may_be_absolute_unquoted_escaped_or_in_capitals() {
        let page = "<A HREF=\"/euref/1227/a.Z\">é</A><a class=x href = './b%5F1.gz?download'>\
            <a href=c.snx>c</a><a href=\"https://data.example/EUREF/1227/d\">d</a><a href=";
        assert_eq!(names(page), ["a.Z", "b_1.gz", "c.snx", "d"]);
    }
}
