#!/usr/bin/env node
import { appNames, commandSummaries, exitWith, withUserErrors } from '@covey/config';
import { Command } from 'commander';
import { runArtifact } from './artifacts.ts';
import { addOperatorCommands } from './operator/commands.ts';
import { serve } from './serve.ts';
import { addSimulateCommand } from './simulate.ts';

/** Filled in by the bundler, from the root package.json. */
declare const COVEY_VERSION: string;

const program = withUserErrors(new Command('covey'), 'covey')
  .description('A web server and HTTP cache that pools the memory of many nodes.')
  .version(COVEY_VERSION)
  .helpCommand(false)
  .enablePositionalOptions()
  .addHelpText('after', '\nRun covey COMMAND --help for its settings.');

/** Adds a command whose flags, help included, are declared and read in @covey/config. */
function forward(name: keyof typeof commandSummaries, run: (args: string[]) => Promise<void>) {
  program
    .command(name)
    .description(commandSummaries[name])
    .helpOption(false)
    .allowUnknownOption()
    .allowExcessArguments()
    .action(() => run(process.argv.slice(3)));
}

forward('serve', serve);
for (const app of appNames) forward(app, (args) => runArtifact(app, args));

addOperatorCommands(program);
addSimulateCommand(program);

await program.parseAsync().catch(exitWith);
