@echo off
rem The command line. Double-clicked, it opens a prompt in which `freezepoint` is known.
setlocal
if not exist "%~dp0python\python.exe" (
    echo Unpack the whole zip first: right-click it, and choose Extract All.
    pause
    exit /b 2
)
if not defined FREEZEPOINT_LAB set "FREEZEPOINT_LAB=%USERPROFILE%\freezepoint-lab"
if "%~1"=="" goto prompt
"%~dp0python\python.exe" -m daq %*
exit /b %errorlevel%

:prompt
set "PATH=%~dp0;%PATH%"
chcp 65001 >nul
"%~dp0python\python.exe" -m daq lab init >nul
cd /d "%FREEZEPOINT_LAB%"
echo This is your laboratory's folder. Try: freezepoint --help
cmd /k
