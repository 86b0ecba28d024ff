import { Box, useApp, useInput } from 'ink'
import { useEffect, useLayoutEffect, useReducer, type ReactElement } from 'react'

import { Body } from './body.js'
import { Header } from './header.js'
import { keysOf, press } from './keys.js'
import { SIZE_MIN } from './layout.js'
import { joinWhileFits, lineWidth, muted, strong, toned, type Line } from './line.js'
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
    const [key, meaning] = pair.split(' ')
    return [toned('accent', key), muted(` ${meaning}`)]
  })
  return joinWhileFits(items, '  ', width)
}

function Footer({ model }: { model: TopModel }): ReactElement {
  const width = model.size.columns
  if (model.typingFilter) {
    const typed = [strong(' /', 'warn'), model.listing.arrangement.filter, toned('accent', '▏')]
    return <Bar width={width} left={typed} right={[...hints(['enter keep', 'esc clear']), ' ']} />
  }
  const pause = model.paused ? 'space resume' : 'space pause'
  const keys =
    model.opened || model.helpScroll !== undefined
      ? ['esc back', '↑↓ scroll', pause]
      : ['enter open', 's sort', '/ filter', pause, '+- interval', 'r reverse', 'tab view', '↑↓ move']
  const always = [...hints(['? help', 'q quit']), ' ']
  return <Bar width={width} left={[' ', ...hints(keys, width - lineWidth(always) - 3)]} right={always} />
}
