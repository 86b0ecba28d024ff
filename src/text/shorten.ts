// @ts-expect-error -- the measure that tables are padded by, which their library ships without types
import { strlen } from 'cli-table3/src/utils.js'

const ASCII = /^[ -~]*$/
/** Beyond this many names, looking for the best cut would hold up the screen. */
const COMPARED_MAX = 2000
let graphemes: Intl.Segmenter | undefined

export const widthOf = (text: string): number => (ASCII.test(text) ? text.length : strlen(text))

function charactersOf(text: string): string[] {
  if (ASCII.test(text)) return [...text]
  return Array.from((graphemes ??= new Intl.Segmenter()).segment(text), ({ segment }) => segment)
}

function takeWhileFits(characters: string[], width: number): string[] {
  let room = width
  const end = characters.findIndex((character) => (room -= widthOf(character)) < 0)
  return end < 0 ? characters : characters.slice(0, end)
}

/** `orders_…_eu`: at most `width` columns, of which `headWidth` come before the cut. */
export function shortenMiddle(text: string, width: number, headWidth = width >> 1): string {
  if (widthOf(text) <= width) return text
  const characters = charactersOf(text)
  const head = takeWhileFits(characters, headWidth).join('')
  const tail = takeWhileFits(characters.toReversed(), width - 1 - widthOf(head))
  return `${head}…${tail.reverse().join('')}`
}

/** Where to cut a column of names: the place nearest the middle that keeps the most of them apart. */
export function bestHeadWidth(names: string[], width: number): number {
  const middle = width >> 1
  const long = [...new Set(names)].filter((name) => widthOf(name) > width).slice(0, COMPARED_MAX)
  const places = Array.from({ length: width }, (_, place) => place)
  let best = { place: middle, distinct: 0 }
  for (const place of places.sort((one, other) => Math.abs(one - middle) - Math.abs(other - middle))) {
    const distinct = new Set(long.map((name) => shortenMiddle(name, width, place))).size
    if (distinct > best.distinct) best = { place, distinct }
    if (distinct === long.length) break
  }
  return best.place
}

/** Lines of at most `width` columns, broken at spaces where there are any. */
export function wrapWords(text: string, width: number): string[] {
  const lines: string[] = []
  let rest = text
  while (widthOf(rest) > width) {
    const characters = charactersOf(rest.slice(0, 16 * width))
    const fitting = takeWhileFits(characters, width).join('') || characters[0]
    const space = rest[fitting.length] === ' ' ? fitting.length : fitting.lastIndexOf(' ')
    lines.push(space > 0 ? fitting.slice(0, space) : fitting)
    rest = rest.slice(lines[lines.length - 1].length).trimStart()
  }
  return [...lines, rest]
}
