function build_ipopt(prefix)
%BUILD_IPOPT  Compile the MEX function behind ipopt.m, in MATLAB or in Octave.
%   prefix is where inexip is installed. By default it is the installation that holds this file.
    here = fileparts(mfilename('fullpath'));
    if nargin < 1, prefix = fullfile(here, '..', '..', '..'); end
    previous = cd(fullfile(here, 'private'));
    restore = onCleanup(@() cd(previous));
    % The static library makes the result independent of the loader's path.
    mex(['-I' fullfile(prefix, 'include', 'inexip')], 'inexip_mex.cpp', fullfile(prefix, 'lib', 'libinexip.a'));
end
