// Starts `petrel lsp` for P4 files, and starts it again when its settings change.

const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;
let watcher;

async function stop() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) await running.stop();
}

async function start() {
  await stop();
  const settings = vscode.workspace.getConfiguration("petrel");
  const command = settings.get("command");
  client = new LanguageClient(
    "petrel",
    "Petrel",
    { command, args: ["lsp", ...settings.get("arguments")] },
    {
      documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "p4" })),
      synchronize: { fileEvents: watcher },
    },
  );
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Cannot run "${command} lsp". Install Petrel, or give its full path in the setting petrel.command.`,
    );
  }
}

exports.activate = (context) => {
  watcher = vscode.workspace.createFileSystemWatcher("**/*.p4");
  context.subscriptions.push(
    watcher,
    vscode.commands.registerCommand("petrel.restart", start),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration("petrel")) start();
    }),
  );
  return start();
};

exports.deactivate = stop;
