import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { homeFolder } from '../home.js'
import type { Environment } from '../io.js'

const LINES_MAX = 1000

/** Wide on purpose: a line left out is a nuisance, and a secret written down is a leak. */
const SECRET_SIGNS = [
  /pass|secret|token|authorization|api.?key|--(user|seed|jwt)/i,
  /(:\/\/|\s-[a-zA-Z]*s\s*|--server[\s=]+)\S*@/,
  /\bS[A-Z2-7]{57}\b|\beyJ[\w-]+\.[\w-]+/,
]

/** The REPL's history, kept in a file for its owner alone. As in a shell, a line that starts with a space is left out. */
export class History {
  /** The newest first, as readline wants them. */
  readonly lines: string[] = []
  private readonly path: string

  constructor(env: Environment) {
    this.path = join(homeFolder('data', env), 'history')
    unlessUnwritable(() => {
      mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 })
      const stored = readFileSync(this.path, 'utf8').split(/\r?\n/).filter(Boolean)
      const kept = stored.slice(-LINES_MAX)
      this.lines.push(...kept.toReversed())
      if (stored.length > 2 * LINES_MAX) writeFileSync(this.path, `${kept.join('\n')}\n`)
    })
  }

  add(line: string): void {
    const unquoted = ` ${line.replace(/['"\\]/g, '')}`
    if (!/^\S/.test(line) || line === this.lines[0] || SECRET_SIGNS.some((sign) => sign.test(unquoted))) return
    this.lines.unshift(line)
    unlessUnwritable(() => appendFileSync(this.path, `${line}\n`, { mode: 0o600 }))
  }
}

function unlessUnwritable(step: () => void): void {
  try {
    step()
  } catch {
    // The REPL works without a history file.
  }
}
