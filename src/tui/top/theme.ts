import chalk from 'chalk'

/** Mid tones of the 256-colour palette, which can be read on a dark and on a light background. */
const PALETTE = {
  accent: 37,
  in: 39,
  out: 141,
  good: 71,
  warn: 178,
  bad: 203,
  muted: 245,
  faint: 240,
}
const SELECTION_BACKGROUND = 237
const SELECTION_TEXT = 255
const BADGE_TEXT = 16

export type Tone = keyof typeof PALETTE

export interface Look {
  tone?: Tone
  bold?: boolean
  /** The tone becomes the background. */
  badge?: boolean
}

export function colour(text: string, { tone, bold, badge }: Look, selected = false): string {
  // Sixteen colours have no dark grey: the nearest is black, which would vanish.
  if (chalk.level === 1 && (tone === 'faint' || tone === 'muted') && !badge) return chalk.gray(text)
  let style = bold ? chalk.bold : chalk
  if (badge) return style.bgAnsi256(PALETTE[tone ?? 'accent']).ansi256(BADGE_TEXT)(text)
  if (selected && chalk.level > 1) style = style.bgAnsi256(SELECTION_BACKGROUND).ansi256(SELECTION_TEXT)
  return (tone ? style.ansi256(PALETTE[selected && tone === 'faint' ? 'muted' : tone]) : style)(text)
}

/** Calm until `warnAt`, alarming from `badAt`. */
export function toneOf(value: number, warnAt: number, badAt: number, calm?: Tone): Tone | undefined {
  return value >= badAt ? 'bad' : value >= warnAt ? 'warn' : calm
}
