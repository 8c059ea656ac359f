//! Tables of numbers as people save them.

use super::{Desk, assert_says};
use resolvent::io::{self, Table};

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

#[test]
fn every_spelling_gives_the_same_columns() {
    let desk = Desk::new();
    for text in [
        "x,y\n1,0.5\n2,1500",
        "\u{feff}\"y\";\"x\"\r\n0,5;1\r\n1.500,0;2\r\n",
        "# a run\n# y x\n0.5 1\n1500 2",
        "# x (s)  y (m)\n# -----\n1\t0,5\n2\t1500",
        "# x, y\n1,0.5\n2,1500",
        "1 0.5\n2 1500",
        "Run 3 of 2024\n\nx [s]  y [m / s]\n1 0.5\n2 1500",
        "x,y\n(s),(m)\n1,0.5\n2,1500",
        "x,y\ns,mg/l\n1,0.5\n2,1500",
        "note,x,y\n\"two\nlines\",1,0.5\none,2,1500",
        "gain,5\noffset,2\nx,y\n1,0.5\n2,1500",
        "name,x,y (%),note\n\"Smith, J\",1,0.5,dry; cold\nsample #2,2,1500,",
        "site name\tx\ty\nnorth field\t1\t0.5\nsouth field\t2\t1500",
        "day;x;y\n01.02.2024;1;0,500\n02.02.2024;2;1500",
        "id x y\na 1 0.5\nb 2 1500 # again",
        ",x,y\n0,1,0.5\n1,2,1500",
        "\"x\" \"y\"\n\"1\" 1 0.5\n\"2\" 2 1500",
        "NIST/ITL StRD\nData:  1 Response\n b1 = 1 2\n 3 4\nData:  y  x\n .5E0 1\n 1.5E3 2",
    ] {
        desk.write("t.csv", text);
        let table = Table::read(desk.path("t.csv")).expect(text);
        let columns = ["x", "y"].map(|name| table.column(name).expect(text));
        assert_eq!(columns, [[1.0, 2.0], [0.5, 1500.0]], "{text}");
        assert_eq!(table.warnings().is_empty(), text.contains('x'), "{text}");
    }
}

#[test]
fn tables_with_very_many_titles_or_columns_are_read() {
    let (desk, count) = (Desk::new(), 50_000);
    desk.write("titles.txt", "title\n".repeat(count) + &"1 ".repeat(count));
    desk.write("gaps.csv", "a,".repeat(count) + "b\n" + &"1.5,2\n".repeat(count));
    assert_eq!(Table::read(desk.path("titles.txt")).unwrap().lines(), [count + 1]);
    assert_says(Table::read(desk.path("gaps.csv")).unwrap().column("b").unwrap_err(), &["empty"]);
}

#[test]
fn row_numbers_are_no_data() {
    for text in [
        "\"V1\" \"V2\"\n\"1\" 1.5 2\n\"2\" 3 4",
        "\"a\"\t\"b\"\n\"7\"\t1.5\t2\n\"3\"\t3\t4",
        "\"a\",\"b\"\n\"2\",1.5,2\n\"5\",3,4",
        "V1 V2\n1 1.5 2\n2 3 4",
        ",a,b\n5,1.5,2.0\n2,3.0,4.0",
        ",0,1\n2,1.5,2.0\n5,3.0,4.0",
        "\ta\tb\n0\t1.5\t2.0\n4\t3.0\t4.0",
        "Unnamed: 0,a,b\n0,1.5,2.0\n1,3.0,4.0",
    ] {
        assert_eq!(read(text).unwrap(), (vec![2, 2], vec![1.5, 2.0, 3.0, 4.0], vec![]), "{text}");
    }
    for text in ["a b\n1 1.5 2\n2 3 4", ",a,b\n0.5,1.5,2\n0.7,3,4"] {
        let (shape, _, warnings) = read(text).unwrap();
        assert_eq!(shape, [2, 3]);
        assert_says(&warnings[0], &["first column", "row numbers"]);
    }
}

#[test]
fn a_mark_that_may_group_thousands_is_never_guessed_in_silence() {
    for text in ["1;800\n2;1.200", "1;800\n2;1,200", "1;1.234\n2;1,234"] {
        assert_says(read(text).expect_err(text), &["line 2", "thousands"]);
    }
    for text in ["1;1.234\n2;2.345", "1\t800\n2\t1.200", "800\n1.200"] {
        assert_says(&read(text).unwrap().2[0], &["decimal point", "thousands"]);
    }
    for text in ["1;0.800\n2;1.200", "1 1.200\n2 2.400", "1,800\n2,1.200", "1;1,200\n2;2,400"] {
        assert!(read(text).unwrap().2.is_empty(), "{text}");
    }
}

#[test]
fn an_odd_first_row_is_still_a_row() {
    assert_eq!(read("y,x\n1.234,1\n2.345,2").unwrap().1, [1.234, 1.0, 2.345, 2.0]);
    assert_says(&read("1.234,1\n2.345,2").unwrap().2[0], &["decimal comma"]);
    assert_says(read("x,y\n1,#DIV/0!\n2,0.5").unwrap_err(), &["line 2", "#DIV/0!"]);
    assert_says(&read("x,y\n1,lost\n2,0.5").unwrap().2[0], &["line 2", "title"]);
    let desk = Desk::new();
    desk.write("t.csv", "x,y\n1,\n2,0.5\n3,#REF!\n4,1.5\n5,2.5");
    let table = Table::read_without_gaps(desk.path("t.csv"), &[] as &[&str], &["y"]).unwrap();
    assert_eq!(table.column("x").unwrap(), [2.0, 4.0, 5.0]);
}
