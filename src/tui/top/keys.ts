import type { Key } from 'ink'

import type { TopModel } from './model.js'

const FILTER_LENGTH_MAX = 100
const FAR = 1e9

export const KEY_HELP: [keys: string, meaning: string][] = [
  ['1-8  tab  ← →', 'switch the view'],
  ['↑ ↓  j k', 'move; also PgUp, PgDn, g and G'],
  ['enter', 'open the row: messages, subscriptions, or why it is stuck'],
  ['s  S  r', 'sort by the next or the previous column; reverse'],
  ['/', 'filter by words'],
  ['esc', 'go back, or clear the filter'],
  ['space  p', 'pause'],
  ['+  -', 'poll less or more often'],
  ['q  ctrl-c', 'quit'],
]

const NAMED_KEYS = [
  'upArrow',
  'downArrow',
  'leftArrow',
  'rightArrow',
  'pageUp',
  'pageDown',
  'home',
  'end',
  'return',
  'escape',
  'tab',
  'backspace',
  'delete',
] as const
const NAMES_OF_CONTROLS: Record<string, string> = {
  '\r': 'return',
  '\n': 'return',
  '\t': 'tab',
  '\x7f': 'delete',
  '\x03': 'ctrl-c',
}

/** Ink hands over what was typed quickly, or pasted, as one input. */
export function keysOf(input: string, key: Key): string[] {
  const named = NAMED_KEYS.find((name) => key[name])
  if (named) return [named === 'tab' && key.shift ? 'shift-tab' : named]
  if (key.ctrl) return [`ctrl-${input}`]
  return [...(key.meta ? ['escape'] : []), ...[...input].map((character) => NAMES_OF_CONTROLS[character] ?? character)]
}

/** Returns false if the key means to quit. */
export function press(model: TopModel, key: string): boolean {
  if (key === 'ctrl-c') return false
  if (model.typingFilter) typeFilter(model, key)
  else if (key === 'q') return false
  else if (!scroll(model, key)) command(model, key)
  return true
}

function typeFilter(model: TopModel, key: string): void {
  const { filter } = model.listing.arrangement
  if (key === 'return' || key === 'escape') model.typingFilter = false
  if (key === 'escape' || key === 'ctrl-u') model.arrange({ filter: '' })
  else if (key === 'backspace' || key === 'delete') model.arrange({ filter: [...filter].slice(0, -1).join('') })
  else if (/^\P{C}$/u.test(key) && filter.length < FILTER_LENGTH_MAX) model.arrange({ filter: filter + key })
  else if (key === 'upArrow' || key === 'downArrow') scroll(model, key)
}

function scroll(model: TopModel, key: string): boolean {
  const page = model.layout.listRows
  const steps: Record<string, number | undefined> = {
    ...{ upArrow: -1, k: -1, pageUp: -page, home: -FAR, g: -FAR },
    ...{ downArrow: 1, j: 1, pageDown: page, end: FAR, G: FAR },
  }
  const step = steps[key]
  if (step === undefined) return false
  if (model.helpScroll !== undefined) model.helpScroll += step
  else if (model.opened) model.opened.scroll += step
  else model.move(step)
  return true
}

function command(model: TopModel, key: string): void {
  const isCovered = model.helpScroll !== undefined || model.opened !== undefined
  if (/^[1-9]$/.test(key)) return model.show(model.tabs[Number(key) - 1])
  switch (key) {
    case 'tab':
    case 'rightArrow':
    case 'l':
      return model.showNext(1)
    case 'shift-tab':
    case 'leftArrow':
    case 'h':
      return model.showNext(-1)
    case ' ':
    case 'p':
      return model.togglePause()
    case '+':
    case '=':
      return model.changeInterval('longer')
    case '-':
      return model.changeInterval('shorter')
    case '?':
      model.helpScroll = model.helpScroll === undefined ? 0 : undefined
      return
    case 'return':
      return isCovered ? goBack(model) : model.open()
    case 'escape':
      return isCovered ? goBack(model) : model.arrange({ filter: '' })
  }
  if (isCovered) return
  if (key === '/') model.typingFilter = true
  if (key === 's' || key === 'S') model.sortByNext(key === 's' ? 1 : -1)
  if (key === 'r') model.arrange({ reversed: !model.listing.arrangement.reversed })
}

function goBack(model: TopModel): void {
  if (model.helpScroll !== undefined) model.helpScroll = undefined
  else model.opened = undefined
}
