import chalk from 'chalk'

/** Ink takes half a second to load, so only the screen pays for it. */
export async function loadScreen<Module>(
  load: () => Promise<Module>,
  { colour }: { colour: boolean },
): Promise<Module> {
  // The caller has decided whether there is colour; chalk is only asked how many.
  chalk.level = colour ? chalk.level || 1 : 0
  // React's development build is slower, and keeps a performance entry for every render.
  const { NODE_ENV: before } = process.env
  process.env.NODE_ENV = 'production'
  try {
    return await load()
  } finally {
    if (before === undefined) delete process.env.NODE_ENV
    else process.env.NODE_ENV = before
  }
}
