<lexicon version="1.0" xmlns="http://www.w3.org/2005/01/pronunciation-lexicon" alphabet="ipa">
  <lexeme><grapheme>zorp</grapheme><phoneme>ˈzɔːɹp</phoneme></lexeme>
  <lexeme><grapheme>W3C</grapheme><alias>big dog</alias></lexeme>
</lexicon>
