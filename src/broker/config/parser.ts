import { dirname, isAbsolute, join, resolve } from 'node:path'

import { Scanner } from './scanner.js'
import { ConfigError, ConfigValue, type Content, parseScaledInteger, type Position } from './value.js'

export const CONFIG_BYTES_MAX = 16 * 1024 * 1024
const DEPTH_MAX = 32
const FILES_MAX = 1000
/** Counts a variable's values at each use, so that a short file cannot expand without bound. */
const VALUES_MAX = 500_000

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }))
const BCRYPT_HASH = /^\$2[abxy]\$\d\d\$/
const SECRET_KEY = /pass|token|secret|key/i

type Entries = Map<string, ConfigValue>

export interface ParseOptions {
  readFile(path: string): string
  env: Record<string, string | undefined>
}

/** Reads text in nats-server's configuration syntax. `file` names it in errors and anchors its includes. */
export function parseConfig(text: string, file: string, options: ParseOptions): ConfigValue {
  const entries = new Parser(options).document(text, file, 0)
  return new ConfigValue('the configuration', { file, line: 1 }, entries)
}

/** One file, or one environment variable, that is being read. */
interface Source {
  scanner: Scanner
  /** The blocks that are open, the outermost first; variables are looked up from the innermost. */
  scopes: Entries[]
}

class Parser {
  private readonly openFiles: string[] = []
  private readonly openVariables = new Set<string>()
  private fileCount = 0
  private byteCount = 0
  private valueCount = 0

  constructor(private readonly options: ParseOptions) {}

  document(text: string, file: string, depth: number): Entries {
    this.byteCount += text.length
    if (this.byteCount > CONFIG_BYTES_MAX) throw new ConfigError(`${file}: the configuration is larger than 16 MiB`)
    const entries: Entries = new Map()
    const source = { scanner: new Scanner(text, file), scopes: [entries] }
    const { scanner } = source
    this.openFiles.push(resolve(file))
    // Braces around the whole file make JSON a valid configuration. They may be doubled.
    const opened: Position[] = []
    for (scanner.skipSpace(); scanner.next !== ''; scanner.skipSpace()) {
      const position = scanner.position
      if (scanner.accept('{')) {
        if (opened.push(position) > DEPTH_MAX) scanner.fail(`braces are nested more than ${DEPTH_MAX} deep`)
      } else if (scanner.accept('}')) {
        if (opened.pop()) continue
        // nats-server overlooks a spare brace at the very end, so files that run there may have one.
        scanner.skipSpace()
        if (scanner.next !== '') scanner.fail('this } closes nothing', position)
      } else if (!scanner.accept(',;')) this.entry(source, entries, depth, opened.length > 0)
    }
    if (opened.length > 0) scanner.fail('the { that opens here is never closed', opened.at(-1))
    this.openFiles.pop()
    return entries
  }

  private entriesUntilBrace(source: Source, entries: Entries, opened: Position, depth: number): void {
    const { scanner } = source
    for (scanner.skipSpace(); !scanner.accept('}'); scanner.skipSpace()) {
      if (scanner.next === '') scanner.fail('the { that opens here is never closed', opened)
      if (!scanner.accept(',;')) this.entry(source, entries, depth, true)
    }
  }

  private entry(source: Source, entries: Entries, depth: number, isInBraces: boolean): void {
    const { scanner } = source
    const position = scanner.position
    const isQuoted = scanner.next === '"' || scanner.next === "'"
    const key = isQuoted ? scanner.literalString() : scanner.bareKey()
    if (key === '' && !isQuoted) scanner.fail(`expected a key, found ${scanner.next}`)
    scanner.skipToValue(true)
    const hasSeparator = scanner.accept(':=')
    if (!isQuoted && !hasSeparator && key.toLowerCase() === 'include') {
      for (const [name, value] of this.include(scanner, position, depth)) entries.set(name, value)
    } else {
      scanner.skipToValue(isInBraces)
      // The word may be the rest of a password with a comma in it, so it is not shown.
      if (!hasSeparator && ',;}'.includes(scanner.next))
        scanner.fail('a word has no value; put a value with , or ; in quotes', position)
      entries.set(key, this.value(source, key, position, depth))
    }
    scanner.skipBlanks()
    if (!'\r\n,;}'.includes(scanner.next)) {
      scanner.fail(`the value of ${key} must end the line; put a value with spaces in quotes`)
    }
  }

  private include(scanner: Scanner, position: Position, depth: number): Entries {
    const name = scanner.next === '"' || scanner.next === "'" ? scanner.literalString() : scanner.bareValue()
    if (name === '') scanner.fail('include needs the name of a file', position)
    const path = isAbsolute(name) ? name : join(dirname(position.file), name)
    if (this.openFiles.includes(resolve(path))) scanner.fail(`${path} includes itself`, position)
    if (++this.fileCount > FILES_MAX) scanner.fail(`more than ${FILES_MAX} files are included`, position)
    if (depth >= DEPTH_MAX) scanner.fail(`includes are nested more than ${DEPTH_MAX} deep`, position)
    let text: string
    try {
      text = this.options.readFile(path)
    } catch (error) {
      scanner.fail(`include failed: ${(error as Error).message}`, position)
    }
    return this.document(text, path, depth + 1)
  }

  private value(source: Source, key: string, position: Position, depth: number): ConfigValue {
    const { scanner } = source
    if (depth >= DEPTH_MAX) scanner.fail(`blocks and lists are nested more than ${DEPTH_MAX} deep`)
    this.count(position)
    const made = (content: Content, spelling?: string): ConfigValue => new ConfigValue(key, position, content, spelling)
    const opened = scanner.position
    if (scanner.accept('[')) return made(this.list(source, key, opened, depth + 1))
    if (scanner.accept('{')) {
      const entries: Entries = new Map()
      this.entriesUntilBrace({ scanner, scopes: [...source.scopes, entries] }, entries, opened, depth + 1)
      return made(entries)
    }
    if (scanner.next === '"') return made(scanner.escapedString())
    if (scanner.next === "'") return made(scanner.literalString())
    if (scanner.next === '(') return made(scanner.blockString())

    const word = scanner.bareValue()
    if (word === '') scanner.fail(`${key.slice(0, 80)} has no value`, position)
    if (word.includes('\\')) return made(scanner.unescape(word, position))
    if (word.startsWith('$') && !BCRYPT_HASH.test(word)) {
      const variable = this.variable(source, word.slice(1), key, position, depth)
      return made(variable.content, variable.spelling)
    }
    const scalar =
      BOOLEANS.get(word.toLowerCase()) ?? (/^-?\d+\.\d+$/.test(word) ? Number(word) : parseScaledInteger(word))
    return scalar === undefined ? made(word) : made(scalar, word)
  }

  private list(source: Source, key: string, opened: Position, depth: number): ConfigValue[] {
    const { scanner } = source
    const items: ConfigValue[] = []
    for (scanner.skipSpace(); !scanner.accept(']'); scanner.skipSpace()) {
      if (scanner.next === '' || scanner.next === '}') scanner.fail('the [ that opens here is never closed', opened)
      items.push(this.value(source, key, scanner.position, depth))
      scanner.skipBlanks()
      if (!scanner.accept(',') && !'\r\n]'.includes(scanner.next)) {
        scanner.fail(`the items of ${key} need a comma or a line break between them`)
      }
    }
    return items
  }

  private variable(source: Source, name: string, key: string, position: Position, depth: number): ConfigValue {
    const defined = source.scopes.findLast((scope) => scope.has(name))?.get(name)
    if (defined) {
      defined.isUsedAsVariable = true
      this.countWithin(defined, position, depth)
      return defined
    }
    // A password that begins with $ looks like a variable, and must not be printed as the name of one.
    const shown = SECRET_KEY.test(key) && !/^[A-Z][A-Z\d_]*$/.test(name) ? `the variable in ${key}` : `$${name}`
    const text = Object.hasOwn(this.options.env, name) ? this.options.env[name] : undefined
    if (text === undefined) {
      throw new ConfigError(
        `${shown} is not set above or in the environment; quote a value that begins with $`,
        position,
      )
    }
    if (this.openVariables.has(name)) throw new ConfigError(`${shown} refers to itself`, position)
    return this.environmentValue(name, text, key, position, depth)
  }

  private environmentValue(name: string, text: string, key: string, position: Position, depth: number): ConfigValue {
    const scanner = new Scanner(text.trim(), `$${name}`)
    if (scanner.next === '') throw new ConfigError(`the environment variable ${name} is empty`, position)
    this.openVariables.add(name)
    const value = this.value({ scanner, scopes: [] }, key, position, depth + 1)
    this.openVariables.delete(name)
    scanner.skipSpace()
    if (scanner.next === '') return value
    throw new ConfigError(`the environment variable ${name} holds more than one value; put quotes inside it`, position)
  }

  private countWithin({ content }: ConfigValue, position: Position, depth: number): void {
    if (typeof content !== 'object') return
    if (depth >= DEPTH_MAX) throw new ConfigError(`variables are nested more than ${DEPTH_MAX} deep`, position)
    for (const value of content.values()) {
      this.count(position)
      this.countWithin(value, position, depth + 1)
    }
  }

  private count(position: Position): void {
    if (++this.valueCount > VALUES_MAX) {
      throw new ConfigError(`the configuration has more than ${VALUES_MAX} values`, position)
    }
  }
}
