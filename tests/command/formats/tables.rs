//! Tables of numbers as people save them.

use super::assert_says;
use crate::Desk;
use resolvent::io;

fn read(bytes: impl AsRef<[u8]>) -> resolvent::Result<(Vec<usize>, Vec<f64>, Vec<String>)> {
    let desk = Desk::new();
    desk.write("table.csv", bytes);
    let mut source = io::open(desk.path("table.csv"))?;
    Ok((source.shape().to_vec(), source.read_doubles()?, source.warnings().to_vec()))
}

#[test]
fn every_spelling_gives_the_same_table() {
    let wanted = (vec![2, 3], vec![0.5, -1.25, 2.0, 1500.0, 0.0, 0.001], vec![]);
    for text in [
        "0.5 -1.25 2\n1500 0 1e-3",
        "\u{feff}0.5,-1.25,2\r\n\r\n1500,0,0.001\r\n,,\r\n",
        "a, b, c\r0.5, −1.25, +2,\r1500, 0, 1D-3,",
        "[0.5, -1.25, 2,\n1500, 0, 0.001]",
        "sep=;\nPSF vom 3.5.2024\nlinks;Mitte;rechts\n0,5;-1,25;2\n1.500,0;0;1,0E-03",
        "# measured\n0,5\t-1,25\t2  # first\n% second\n1500\t0\t0,001",
        "  0,5   -1,25   2\n  1500   0   0,001",
        "\"0,5\",\"-1,25\",2\n1500,0,\"0,001\"",
        "a,b,c\n0.5,-1.25,2\n\"1,500\",0,.001",
        ",0,1,2\n0,0.5,-1.25,2\n1,1500,0,0.001",
        "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0.5,-1.25,2\n\"2\",1500,0,0.001",
        "０.５ -1.25 2\n1500 0 0.001",
        "0.5\t-1.25\t2\n1 500\t0\t0.001",
        "[[0.5 -1.25 2.]\n [1500. 0. 0.001]]",
        "[0.5 -1.25 2;\n 1500 0 0.001];",
    ] {
        assert_eq!(read(text).unwrap(), wanted, "{text}");
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let wide: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
            assert_eq!(read(wide).unwrap(), wanted, "{text}");
        }
    }
    assert_eq!(read(b"Winkel (\xb0)\n0\xb0\n1.5\xb0").unwrap().1, [0.0, 1.5]);
}

#[test]
fn a_lone_comma_is_never_guessed_in_silence() {
    assert_eq!(read("0\n0,5\n1").unwrap(), (vec![3, 1], vec![0.0, 0.5, 1.0], vec![]));
    assert_eq!(read("0,00\n0,25").unwrap(), (vec![2, 1], vec![0.0, 0.25], vec![]));
    assert_eq!(
        read("view,angle\n0,5\n1,7").unwrap(),
        (vec![2, 2], vec![0.0, 5.0, 1.0, 7.0], vec![])
    );
    let (_, values, warnings) = read("0,5\n1,5").unwrap();
    assert_eq!(values, [0.5, 1.5]);
    assert_says(&warnings[0], &["'0,5'", "decimal comma"]);
    assert_says(read("999\n1,234\n2,500").unwrap_err(), &["line 2", "'1,234'", "thousands"]);
}

#[test]
fn a_mistake_is_not_taken_for_a_title_or_a_comment() {
    for (text, line, cell) in [
        ("1O.5\n11\n12", "line 1", "1O.5"),
        ("NA\n11\n12", "line 1", "NA"),
        ("10\n#N/A\n12", "line 2", "#N/A"),
        ("#DIV/0!\n11\n12", "line 1", "#DIV/0!"),
        ("10\nabout 11\n12", "line 2", "about"),
        ("1.5,,3\n4,5,6", "line 1", "''"),
        ("1,5;2.5\n3;4", "line 1", "2.5"),
        ("1\n2e999\n3", "line 2", "2e999"),
    ] {
        assert_says(read(text).expect_err(text), &["table.csv", line, cell]);
    }
    assert_says(&read("about 10\n11\n12").unwrap().2[0], &["line 1", "about 10", "title"]);
}

#[test]
fn an_empty_column_at_an_edge_is_not_dropped_in_silence() {
    for text in [
        "a,b,gap\n1.5,2,\n3,4,",
        "a;gap\n1,5;\n3;",
        "a\tb\tgap\n1\t2\t\n3\t4\t",
        "gap,a,b\n,1.5,2\n,3,4",
    ] {
        assert_says(read(text).expect_err(text), &["line 2", "'gap' is empty"]);
    }
    let (shape, _, warnings) = read("1.5,2,\n3,4,").unwrap();
    assert_eq!(shape, [2, 2]);
    assert_says(&warnings[0], &["ends in ','", "empty column"]);
    for margin in ["a,b,\n1.5,2,\n3,4,", "Run 3,,\n,1.5,2\n,3,4", "1.5\t2\t\n3\t4\t"] {
        assert_eq!(read(margin).unwrap(), (vec![2, 2], vec![1.5, 2.0, 3.0, 4.0], vec![]));
    }
}
