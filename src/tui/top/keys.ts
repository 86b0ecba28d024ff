import type { Key } from 'ink'

import type { Browser } from './browse/browser.js'
import { TABLE_CHROME } from './layout.js'
import type { TopModel } from './model.js'

const FILTER_LENGTH_MAX = 100
const TYPED_LENGTH_MAX = 500
const FAR = 1e9

export const KEY_HELP: [keys: string, meaning: string][] = [
  ['1-8  tab  ← →', 'switch the view'],
  ['↑ ↓  j k', 'move; also PgUp, PgDn, g and G'],
  ['enter', 'open the row: messages, subscriptions, or why it is stuck'],
  ['b', "browse a stream's messages, or a bucket's keys and history"],
  ['/  w  s', 'in messages: search by text, by expression, by subject'],
  ['F  P  R', "a consumer: run explain's fix; pause or resume; reset"],
  ['d', "a consumer's dead letters; there R retries one, A all, and D drops"],
  ['X  D  e', 'purge a stream; delete a message or a key; edit a value'],
  ['s  S  r', 'sort by the next or the previous column; reverse'],
  ['/', 'filter by words'],
  ['esc', 'go back, or clear the filter'],
  ['space  p', 'freeze the screen'],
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
  const { browser } = model
  if (browser.typing) typeText(browser, key)
  else if (browser.question) answer(browser, key)
  else if (model.typingFilter) typeFilter(model, key)
  else if (key === 'q') return false
  else if (!browser.isBusy && !scroll(model, key) && !act(model, key)) command(model, key)
  return true
}

/** A line of text after a key. */
function typed(text: string, key: string, lengthMax: number): string {
  if (key === 'ctrl-u') return ''
  if (key === 'backspace' || key === 'delete') return [...text].slice(0, -1).join('')
  return /^\P{C}$/u.test(key) && text.length < lengthMax ? text + key : text
}

function typeText(browser: Browser, key: string): void {
  const { typing } = browser
  if (!typing) return
  typing.text = typed(typing.text, key, TYPED_LENGTH_MAX)
  if (key !== 'return' && key !== 'escape') return
  browser.typing = undefined
  typing.answer(key === 'return' ? typing.text : undefined)
}

function answer(browser: Browser, key: string): void {
  if (['y', 'n', 'q', 'escape'].includes(key)) void browser.answer(key === 'y')
}

function act(model: TopModel, key: string): boolean {
  const action = model.helpScroll === undefined && model.actions.find((one) => one.key === key)
  if (action) model.perform(action)
  return Boolean(action)
}

function typeFilter(model: TopModel, key: string): void {
  const { filter } = model.listing.arrangement
  if (key === 'return' || key === 'escape') model.typingFilter = false
  const next = key === 'escape' ? '' : typed(filter, key, FILTER_LENGTH_MAX)
  if (next !== filter) model.arrange({ filter: next })
  else if (key === 'upArrow' || key === 'downArrow') scroll(model, key)
}

function scroll(model: TopModel, key: string): boolean {
  const page = model.browser.page ? model.layout.bodyRows - TABLE_CHROME : model.layout.listRows
  const steps: Record<string, number | undefined> = {
    ...{ upArrow: -1, k: -1, pageUp: -page, home: -FAR, g: -FAR },
    ...{ downArrow: 1, j: 1, pageDown: page, end: FAR, G: FAR },
  }
  const step = steps[key]
  if (step === undefined) return false
  if (model.helpScroll !== undefined) model.helpScroll += step
  else if (model.browser.page) model.browser.page.move(step)
  else if (model.opened) model.opened.scroll += step
  else model.move(step)
  return true
}

function command(model: TopModel, key: string): void {
  const isCovered = model.helpScroll !== undefined || model.opened !== undefined || model.browser.page !== undefined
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
    case 'ctrl-r':
      return model.browser.reload()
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
  else if (model.browser.page) model.browser.back()
  else model.opened = undefined
}
