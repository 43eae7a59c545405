@echo off
rem Opens the application in the browser. A folder that is dropped on this file is opened in place of the usual one.
setlocal
title freezepoint
if not exist "%~dp0python\python.exe" (
    echo Unpack the whole zip first: right-click it, and choose Extract All.
    pause
    exit /b 2
)
if not defined FREEZEPOINT_LAB set "FREEZEPOINT_LAB=%USERPROFILE%\freezepoint-lab"
if not "%~1"=="" set "FREEZEPOINT_LAB=%~f1"
echo Starting. You may close this window at any time: runs go on without it.
"%~dp0python\python.exe" -m daq serve --open
if errorlevel 1 pause
