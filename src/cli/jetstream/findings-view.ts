import type { Finding, Severity } from '../../client/jetstream/finding.js'
import { escapeLine } from '../../text/escape.js'
import { cell, prettyCell, type Tone } from '../../text/cells.js'
import type { Output } from '../ui/output.js'

const WIDTH_MAX = 100
const INDENT = '    '

export const SEVERITY_TONES: Record<Severity, Tone | undefined> = {
  stuck: 'bad',
  warning: 'warning',
  unknown: 'quiet',
  ok: undefined,
}
const MARKS: Record<Severity, string> = { stuck: '✗', warning: '!', unknown: '?', ok: '•' }

/** Each finding as a heading, a paragraph, and last a command, which is never wrapped so that it can be copied. */
export function renderFindings(out: Output, findings: Finding[]): string {
  const width = Math.max(Math.min(out.columns, WIDTH_MAX) - INDENT.length - 1, 20)
  const wrap = (text: string): string[] =>
    out.isTerminal ? (text.match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|\\S+`, 'g')) ?? []) : [text]
  const blocks = findings.map(({ severity, title, message, fix }) => [
    `  ${out.style.bold(prettyCell(cell.toned(`${MARKS[severity]} ${title}`, SEVERITY_TONES[severity]), out.style))}`,
    ...wrap(escapeLine(message)).map((line) => INDENT + line),
    INDENT + out.style.cyan(escapeLine(fix)),
  ])
  return blocks.map((lines) => lines.join('\n')).join('\n\n')
}
