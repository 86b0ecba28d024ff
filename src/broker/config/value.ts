import { nearest } from '../../files/nearest.js'
import { DurationError, parseDuration } from '../../timers/duration.js'

export interface Position {
  file: string
  line: number
}

export function located(text: string, position: Position | undefined): string {
  return position ? `${position.file}:${position.line}: ${text}` : text
}

/** A configuration that cannot be used. The message names keys, never their values, which may be secret. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError'

  constructor(reason: string, position?: Position) {
    super(located(reason, position))
  }
}

export type Content = string | number | boolean | ConfigValue[] | Map<string, ConfigValue>

const SIZE_POWERS = 'kmgtpe'

/** `10k` counts in thousands; `10kb`, `10ki` and `10kib` count in 1,024s. */
export function parseScaledInteger(text: string): number | undefined {
  const match = /^(-?\d+)(?:([kmgtpe])(b|i|ib)?)?$/i.exec(text)
  if (!match) return undefined
  const [, digits, unit, binary] = match
  const power = unit ? SIZE_POWERS.indexOf(unit.toLowerCase()) + 1 : 0
  return Number(digits) * (binary ? 1024 : 1000) ** power
}

/** One value of a configuration file, which knows where it came from and can be read as the type a setting needs. */
export class ConfigValue {
  /** A key that is not a setting is still legal once something refers to it as `$key`. */
  isUsedAsVariable = false

  constructor(
    readonly key: string,
    /** A flag's value has none. */
    readonly position: Position | undefined,
    readonly content: Content,
    /** How a number or a boolean was written: `2m` is a count or a duration, depending on the setting. */
    readonly spelling?: string,
  ) {}

  get isBlock(): boolean {
    return this.content instanceof Map
  }

  get isList(): boolean {
    return Array.isArray(this.content)
  }

  fail(reason: string): never {
    throw new ConfigError(reason, this.position)
  }

  expected(what: string): never {
    this.fail(`${this.key} must be ${what}`)
  }

  text(): string {
    return typeof this.content === 'string' ? this.content : (this.spelling ?? this.expected('a string'))
  }

  boolean(): boolean {
    return typeof this.content === 'boolean' ? this.content : this.expected('true or false')
  }

  integer(min: number = -1, max: number = Infinity): number {
    const { content } = this
    if (typeof content !== 'number' || !Number.isInteger(content)) this.expected('a whole number')
    if (content < min || content > max) this.expected(max === Infinity ? `${min} or more` : `from ${min} to ${max}`)
    return content
  }

  /** A size in bytes. In quotes `"1G"` is 1,024³, as in nats-server, although a bare `1G` is 1,000³. */
  bytes(min: number = -1): number {
    const { content } = this
    const bytes = typeof content === 'string' ? parseScaledInteger(content.replace(/(?<=[kmgt])$/i, 'b')) : content
    if (typeof bytes !== 'number' || !Number.isInteger(bytes)) this.expected('a size, such as 1024, 64KB or 1GB')
    return bytes >= min ? bytes : this.expected(`${min} or more`)
  }

  /** A duration such as `2m` or `"1h30m"`. A bare number counts seconds. */
  durationMs({ allowNegative = false }: { allowNegative?: boolean } = {}): number {
    const text = this.text()
    try {
      const durationMs = /^-?\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : parseDuration(text)
      return durationMs >= 0 || allowNegative ? durationMs : this.expected('a duration of zero or more')
    } catch (error) {
      if (error instanceof DurationError) this.fail(`${this.key}: ${error.message}`)
      throw error
    }
  }

  /** The choice that the text names, in any letter case. */
  oneOf<Choice extends string>(...choices: Choice[]): Choice {
    const text = this.text().toLowerCase()
    return choices.find((choice) => choice.toLowerCase() === text) ?? this.expected(`one of ${choices.join(', ')}`)
  }

  /** The items of a list; a single value stands for a list of one. */
  items(): ConfigValue[] {
    return Array.isArray(this.content) ? this.content : [this]
  }

  texts(): string[] {
    return this.items().map((item) => item.text())
  }

  /** The values of a block whose keys are the user's own names. */
  entries(): ConfigValue[] {
    return this.content instanceof Map ? [...this.content.values()] : this.expected('a block in { }')
  }

  /** Reads a block of settings, and refuses any key that `read` did not take. */
  block<Result>(read: (block: ConfigBlock) => Result): Result {
    const block = new ConfigBlock(this)
    const result = read(block)
    block.refuseTheRest()
    return result
  }
}

export class ConfigBlock {
  private readonly untaken: Set<ConfigValue>
  private readonly knownNames: string[] = []

  constructor(readonly value: ConfigValue) {
    this.untaken = new Set(value.entries())
  }

  /** The setting under any of its spellings, in any letter case. */
  take(...names: string[]): ConfigValue | undefined {
    this.knownNames.push(names[0])
    const found = [...this.untaken].filter((value) => names.includes(value.key.toLowerCase()))
    for (const value of found) this.untaken.delete(value)
    // A variable may share a setting's name, as in `PORT: 4222, port: $PORT`.
    const settings = found.length > 1 ? found.filter((value) => !value.isUsedAsVariable) : found
    if (settings.length > 1) settings[1].fail(`${settings[1].key} and ${settings[0].key} are the same setting`)
    return settings.at(0) ?? found.at(-1)
  }

  require(...names: string[]): ConfigValue {
    return this.take(...names) ?? this.value.fail(`${this.value.key} needs ${names[0]}`)
  }

  /** Stops at a security setting that midge lacks, unless it is switched off. */
  refuse(feature: string, ...names: string[]): void {
    for (const name of names) {
      const value = this.take(name)
      if (value && value.content !== false) {
        value.fail(`${value.key} is not supported: midge has no ${feature}, and does not ignore a security setting`)
      }
    }
  }

  refuseTheRest(): void {
    for (const value of this.untaken) {
      if (value.isUsedAsVariable) continue
      const meant = nearest(value.key, this.knownNames)
      const hint = meant ? `; did you mean ${meant}?` : ''
      value.fail(`unknown setting ${JSON.stringify(value.key.slice(0, 80))} in ${this.value.key}${hint}`)
    }
  }
}
