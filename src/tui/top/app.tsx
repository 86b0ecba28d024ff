import { Box, useApp, useInput } from 'ink'
import { useEffect, useLayoutEffect, useReducer, type ReactElement } from 'react'

import { Body } from './body.js'
import { Header } from './header.js'
import { keysOf, press } from './keys.js'
import { SIZE_MIN } from './layout.js'
import { cutMiddle, joinWhileFits, lineWidth, muted, strong, toned, type Line } from './line.js'
import type { TopModel } from './model.js'
import { Bar } from './panel.js'

export function App({ model, onUnmount }: { model: TopModel; onUnmount?: () => void }): ReactElement {
  const { exit } = useApp()
  const [, redraw] = useReducer((frame: number) => frame + 1, 0)
  useEffect(() => model.subscribe(redraw), [model])
  // On a fatal signal Ink unmounts, and nothing that waits for a promise runs any more.
  useLayoutEffect(() => onUnmount, [onUnmount])
  useInput((input, key) => {
    if (keysOf(input, key).every((name) => press(model, name))) model.changed()
    else exit()
  })

  const { columns, rows } = model.size
  if (columns < SIZE_MIN.columns || rows < SIZE_MIN.rows) {
    return <Bar width={columns} left={[`Needs ${SIZE_MIN.columns}×${SIZE_MIN.rows}; q quits`]} />
  }
  return (
    <Box flexDirection="column">
      <Header model={model} />
      <Body model={model} />
      <Footer model={model} />
    </Box>
  )
}

function hints(pairs: string[], width = Infinity): Line {
  const items = pairs.map((pair): Line => {
    const [key, meaning] = pair.split(/ (.*)/)
    return [toned('accent', key), muted(` ${meaning}`)]
  })
  return joinWhileFits(items, '  ', width)
}

function Footer({ model }: { model: TopModel }): ReactElement {
  const width = model.size.columns
  const { typing, question, page, isBusy } = model.browser
  if (typing) {
    const right = [...hints(['esc cancel']), ' ']
    const typed = cutMiddle(
      [strong(` ${typing.label}: `, 'warn'), typing.text, toned('accent', '▏')],
      width - lineWidth(right) - 1,
      12,
    )
    return <Bar width={width} left={typed} right={right} />
  }
  if (question)
    return <Bar width={width} left={[' ', ...hints(model.isReadOnly ? ['esc back'] : ['y run it', 'n cancel'])]} />
  if (isBusy) return <Bar width={width} left={[muted(' Working…')]} />
  if (model.typingFilter) {
    const typed = [strong(' /', 'warn'), model.listing.arrangement.filter, toned('accent', '▏')]
    return <Bar width={width} left={typed} right={[...hints(['enter keep', 'esc clear']), ' ']} />
  }
  const pause = model.paused ? 'space go on' : 'space freeze'
  const actions = model.actions.map(({ key, label }) => `${key === 'return' ? 'enter' : key} ${label}`)
  const keys =
    model.helpScroll !== undefined
      ? ['esc back', '↑↓ scroll']
      : page || model.opened
        ? ['esc back', ...actions, '↑↓ scroll', page ? 'ctrl-r reload' : pause]
        : ['enter open', ...actions, '/ filter', 's sort', pause, '+- interval', 'r reverse', 'tab view', '↑↓ move']
  const always = [...hints(['? help', 'q quit']), ' ']
  return <Bar width={width} left={[' ', ...hints(keys, width - lineWidth(always) - 3)]} right={always} />
}
