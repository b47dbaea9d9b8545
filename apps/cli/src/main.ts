#!/usr/bin/env node
import { exitWith, takeLogSignal } from '@covey/config';
import { runArtifact } from './artifacts.ts';
import { runCommand } from './run-command.ts';

/** Filled in by the bundler, from the root package.json. */
declare const COVEY_VERSION: string;

takeLogSignal();
await runCommand(process.argv.slice(2), { version: COVEY_VERSION, runApp: runArtifact }).catch(
  exitWith,
);
