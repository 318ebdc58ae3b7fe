; Installs Fourroll for one user, without an administrator's rights. windows.py fills the blanks.
Unicode true
SetCompressor @@{compressor}
RequestExecutionLevel user
ManifestDPIAware true

!include LogicLib.nsh
!include MUI2.nsh

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Fourroll"
!define MUI_ICON "@@{icon}"
!define MUI_UNICON "@@{icon}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\fourroll-window.exe"

Name "Fourroll @@{version}"
OutFile "@@{target}"
InstallDir "$LOCALAPPDATA\Programs\Fourroll"
InstallDirRegKey HKCU "${KEY}" InstallLocation

!insertmacro MUI_PAGE_LICENSE "@@{app}\licences\LICENSE.txt"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows lets nobody write to a program that is running.
!macro RequireClosed program
  ${If} ${FileExists} "$INSTDIR\${program}"
    ClearErrors
    FileOpen $0 "$INSTDIR\${program}" a
    ${If} ${Errors}
      Abort "Fourroll is running, or its folder is read-only. Close it, then try again."
    ${EndIf}
    FileClose $0
  ${EndIf}
!macroend

Section
  !insertmacro RequireClosed fourroll.exe
  !insertmacro RequireClosed fourroll-window.exe
  ${If} ${FileExists} "$INSTDIR\uninstall-fourroll.exe"
    ; An older version's libraries must not mix with these. _?= makes the uninstaller wait.
    ExecWait '"$INSTDIR\uninstall-fourroll.exe" /S _?=$INSTDIR'
  ${ElseIf} ${FileExists} "$INSTDIR\_internal\*.*"
  ${OrIf} ${FileExists} "$INSTDIR\licences\*.*"
  ${OrIf} ${FileExists} "$INSTDIR\fourroll.exe"
    Abort "$INSTDIR holds files that Fourroll would replace. Choose another folder."
  ${EndIf}

  SetOutPath "$INSTDIR"
  File /r "@@{app}\*"
  WriteUninstaller "$INSTDIR\uninstall-fourroll.exe"

  SetOutPath "$DOCUMENTS" ; where the shortcuts start
  CreateShortcut "$SMPROGRAMS\Fourroll.lnk" "$INSTDIR\fourroll-window.exe"
  ; NSIS cuts long strings short, so editing the user's PATH could destroy it.
  CreateShortcut "$SMPROGRAMS\Fourroll prompt.lnk" "$SYSDIR\cmd.exe" '/k set "PATH=$INSTDIR;%PATH%"'

  WriteRegStr HKCU "${KEY}" DisplayName Fourroll
  WriteRegStr HKCU "${KEY}" DisplayVersion "@@{version}"
  WriteRegStr HKCU "${KEY}" DisplayIcon "$INSTDIR\fourroll-window.exe"
  WriteRegStr HKCU "${KEY}" Publisher "Fourroll maintainers"
  WriteRegStr HKCU "${KEY}" InstallLocation "$INSTDIR"
  WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\uninstall-fourroll.exe"'
  WriteRegDWORD HKCU "${KEY}" NoModify 1
  WriteRegDWORD HKCU "${KEY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro RequireClosed fourroll.exe
  !insertmacro RequireClosed fourroll-window.exe
  @@{removals}
  Delete "$INSTDIR\uninstall-fourroll.exe"
  RMDir "$INSTDIR"
  Delete "$SMPROGRAMS\Fourroll.lnk"
  Delete "$SMPROGRAMS\Fourroll prompt.lnk"
  DeleteRegKey HKCU "${KEY}"
SectionEnd
