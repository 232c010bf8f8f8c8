//! Filters and chains as text, and the rules for chains.

use lzbox::{Architecture, Filter, FilterChain, Preset};

fn chain(text: &str) -> FilterChain {
    text.parse()
        .unwrap_or_else(|error| panic!("{text}: {error}"))
}

#[test]
fn spellings_come_to_one_form_that_parses_again() {
    for (text, shown) in [
        ("6", "lzma2:dict=8MiB"),
        (" -9e ", "lzma2:preset=9e,dict=64MiB"),
        ("0ee", "lzma2:preset=0e,dict=256KiB"),
        ("auto", "auto lzma2:dict=8MiB"),
        ("--filters=auto --lzma2", "auto lzma2:dict=8MiB"),
        ("auto lzma2:preset=1", "auto lzma2:preset=1,dict=1MiB"),
        ("x86--lzma2", "x86 lzma2:dict=8MiB"),
        ("  --x86   --lzma2=", "x86 lzma2:dict=8MiB"),
        (
            "arm64:start=4k delta=,,dist=256, lzma1",
            "arm64:start=4KiB delta:dist=256 lzma1:dict=8MiB",
        ),
        ("lzma2:lc=1,preset=6", "lzma2:dict=8MiB"),
        ("lzma2:dict=1536MB,depth=0", "lzma2:dict=1536MiB"),
        ("lzma2:dict=1Gi", "lzma2:dict=1GiB"),
        (
            "lzma2:depth=9,mf=bt2,nice=273,mode=fast,pb=4,lp=4,lc=0,dict=4097",
            "lzma2:dict=4097,lc=0,lp=4,pb=4,mode=fast,nice=273,mf=bt2,depth=9",
        ),
    ] {
        let parsed = chain(text);
        assert_eq!(parsed.to_string(), shown);
        assert_eq!(chain(shown), parsed);
        assert_eq!(chain(&format!("{parsed:#}")), parsed);
    }
    assert_eq!(chain("auto"), FilterChain::automatic(Preset::default()));
}

#[test]
fn a_fault_is_named_and_placed() {
    for (text, position, message) in [
        ("", 0, "must end with"),
        ("x86", 0, "must end with"),
        ("10", 0, "preset"),
        ("6x", 0, "preset"),
        ("x86 lzma3", 4, "Unknown filter name 'lzma3'"),
        ("x86-- lzma2", 5, "Unknown filter name ''"),
        ("lzma2 lzma2", 0, "last filter"),
        ("x86 x86 x86 x86 lzma2", 0, "four"),
        ("auto x86 lzma2", 0, "auto"),
        ("auto lzma1", 0, "auto"),
        ("arm:start=2 lzma2", 0, "alignment"),
        ("delta:dist=0 lzma2", 11, "[1, 256]"),
        ("delta:start=1 lzma2", 6, "option name"),
        ("lzma2:dict", 6, "name=value"),
        ("lzma2:dict=", 6, "name=value"),
        ("lzma2:dict=max", 11, "decimal integer"),
        ("lzma2:dict=4095", 11, "[4096, 1610612736]"),
        ("lzma2:dict=99999999999999999999", 11, "range"),
        ("lzma2:dict=17179869188G", 11, "range"),
        ("lzma2:dict=1MIB", 12, "suffix"),
        ("lzma2:dict=1é", 12, "suffix"),
        ("lzma2:depth=1k", 13, "suffix"),
        ("lzma2:lc=256", 9, "[0, 4]"),
        ("lzma2:lp=2", 6, "sum of lc and lp"),
        ("lzma2:mf=bt5", 9, "option value"),
    ] {
        let error = text.parse::<FilterChain>().expect_err(text);
        assert!(error.to_string().contains(message), "{text}: {error}");
        assert_eq!(error.position(), position, "{text}");
    }
}

#[test]
fn one_filters_options_take_max_and_suffixes_everywhere() {
    let parsed = Filter::parse("lzma2", "nice=max,depth=1k").unwrap();
    assert_eq!(parsed.to_string(), "lzma2:dict=8MiB,nice=273,depth=1024");
    assert_eq!(Filter::parse("riscv", ""), Ok(Architecture::RiscV.into()));
    assert!(Filter::parse("lzma2", "preset=6ee").is_err());
    assert!(Filter::parse("zip", "").is_err());
}
