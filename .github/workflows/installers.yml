name: Installers

on:
  push:
    tags: ["v*"]
  pull_request:
    paths: ["packaging/**", ".github/**", "pyproject.toml", "constraints.txt"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # The installers run on the system that built them and on newer ones.
      image: debian:12
      options: --privileged # the clean root mounts /proc
    steps:
      - run: apt-get update && apt-get install -y git libpython3.11 python3-venv
      - uses: actions/checkout@v4
      - run: packaging/lint
      - run: packaging/build
      # A shared runner is no place to time things.
      - run: packaging/prove --launch-limit 10 --first-launch-limit 3
      - uses: actions/upload-artifact@v4
        with:
          name: linux
          path: dist/
          compression-level: 0

  windows:
    runs-on: windows-latest
    timeout-minutes: 60
    env:
      PYTHON: python
      PYTHONUTF8: "1"
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: choco install nsis --yes --no-progress
      - run: packaging/build
      - name: Install, try and uninstall
        shell: pwsh
        run: |
          $app = "$env:LOCALAPPDATA\Programs\Fourroll"
          $setup = Start-Process (Get-Item dist\*-setup.exe).FullName /S -Wait -PassThru
          if ($setup.ExitCode) { throw "The installer failed." }
          build\venv\Scripts\python packaging\smoke.py "$app\fourroll.exe"
          if ($LASTEXITCODE) { throw "The smoke test failed." }
          Start-Process "$app\uninstall-fourroll.exe" /S -Wait
          if (Test-Path $app) { throw "The uninstaller left $app." }
      - uses: actions/upload-artifact@v4
        with:
          name: windows
          path: dist/
          compression-level: 0

  macos:
    runs-on: macos-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: packaging/build
      - name: Install and try
        run: |
          hdiutil attach dist/*.dmg -nobrowse -mountpoint "$RUNNER_TEMP/image"
          ditto "$RUNNER_TEMP/image/Fourroll.app" "$RUNNER_TEMP/Fourroll.app"
          hdiutil detach "$RUNNER_TEMP/image"
          codesign --verify --deep "$RUNNER_TEMP/Fourroll.app"
          build/venv/bin/python packaging/smoke.py "$RUNNER_TEMP/Fourroll.app/Contents/MacOS/fourroll"
      - uses: actions/upload-artifact@v4
        with:
          name: macos
          path: dist/
          compression-level: 0
