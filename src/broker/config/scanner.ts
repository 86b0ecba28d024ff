import { ConfigError, type Position } from './value.js'

const ESCAPES = new Map(Object.entries({ t: '\t', n: '\n', r: '\r', '"': '"', '\\': '\\' }))

const BLANKS = /[ \t]*/y
const SPACE = /\s*/y
const COMMENT = /(?:#|\/\/)[^\r\n]*/y
const BARE_KEY = /[^\s:={}[\],;]+/y
const BARE_VALUE = /[^ \t\r\n;,\]}]+/y
const QUOTED_RUN = /[^"\\]*/y
const BLOCK_END = /\n\)(?=\r?\n|$)/g

/** Cuts the text of one file into words and strings, and knows which line it is on. */
export class Scanner {
  private offset = 0
  private line = 1

  constructor(
    private readonly text: string,
    private readonly file: string,
  ) {}

  /** The next character; empty at the end. */
  get next(): string {
    return this.text.charAt(this.offset)
  }

  get position(): Position {
    return { file: this.file, line: this.line }
  }

  fail(reason: string, position: Position = this.position): never {
    throw new ConfigError(reason, position)
  }

  /** Consumes the next character if it is one of these. */
  accept(characters: string): boolean {
    if (this.next === '' || !characters.includes(this.next)) return false
    this.moveTo(this.offset + 1)
    return true
  }

  /** Skips blanks and a comment, up to the end of the line. */
  skipBlanks(): void {
    this.match(BLANKS)
    this.match(COMMENT)
  }

  /** Skips blanks, comments and line breaks. */
  skipSpace(): void {
    do this.match(SPACE)
    while (this.match(COMMENT))
  }

  /** Skips blanks and line breaks, but no comment: a value may begin with `#`. */
  skipToValue(acrossLines: boolean): void {
    this.match(acrossLines ? SPACE : BLANKS)
  }

  bareKey(): string {
    return this.match(BARE_KEY)
  }

  bareValue(): string {
    return this.match(BARE_VALUE)
  }

  /** The text up to the closing quote, as it stands. */
  literalString(): string {
    const end = this.text.indexOf(this.next, this.offset + 1)
    if (end === -1) this.fail(`the quote ${this.next} that opens here is never closed`)
    return this.moveTo(end + 1).slice(1, -1)
  }

  /** A string in double quotes, with its escapes. */
  escapedString(): string {
    const position = this.position
    let end = this.offset + 1
    for (; end < this.text.length; end += 2) {
      QUOTED_RUN.lastIndex = end
      QUOTED_RUN.test(this.text)
      end = QUOTED_RUN.lastIndex
      if (this.text[end] === '"') return this.unescape(this.moveTo(end + 1).slice(1, -1), position)
    }
    this.fail('the quote " that opens here is never closed')
  }

  /** The text from `(` to a `)` on a line of its own. */
  blockString(): string {
    BLOCK_END.lastIndex = this.offset
    if (!BLOCK_END.test(this.text)) this.fail('the ( that opens here needs a ) on a line of its own')
    return this.moveTo(BLOCK_END.lastIndex).slice(1, -1)
  }

  unescape(text: string, position: Position): string {
    // A run of \x escapes is a run of bytes, which may spell one character together.
    return text.replace(/(?:\\x[\da-fA-F]{2})+|\\.?/gs, (escape) =>
      escape.length > 2
        ? Buffer.from(escape.replaceAll('\\x', ''), 'hex').toString()
        : (ESCAPES.get(escape.charAt(1)) ??
          this.fail('a backslash must begin \\t, \\n, \\r, \\", \\\\ or \\xNN; put paths in single quotes', position)),
    )
  }

  private match(pattern: RegExp): string {
    pattern.lastIndex = this.offset
    return pattern.test(this.text) ? this.moveTo(pattern.lastIndex) : ''
  }

  private moveTo(end: number): string {
    const passed = this.text.slice(this.offset, end)
    this.line += passed.match(/\r\n?|\n/g)?.length ?? 0
    this.offset = end
    return passed
  }
}
